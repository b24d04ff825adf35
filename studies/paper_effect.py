"""The paper's effect: pump noise hides the peak from the raw fit, and the ℓ1 term uncovers it."""

import tempfile
from pathlib import Path

import sparsecorr_cli
from sparsecorr_cli.simulation import write_dataset
from studies.scenes import SCENES

FRAMES = 60_000
SEEDS = (9001, 9002, 9003)


def report_lines() -> list[str]:
    """Markdown, from whole runs with ``lambda: auto`` on the simulated pump-noise scene."""
    lines = [
        "| Seed | Raw EPR product | Regularised dimension ÷ truth | SNR gain, x | SNR gain, k |",
        "|---|---|---|---|---|",
    ]
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            truth = write_dataset(folder, SCENES["pump-noise"], count=FRAMES, seed=seed)
            result = sparsecorr_cli.run(folder / "config.yaml", overrides=["report.enabled=false"])
        raw, shrunk = (result["estimates"][name] for name in ("raw", "regularized"))
        gains = [shrunk[key] / raw[key] for key in ("snr_position", "snr_momentum")]
        cells = [raw["epr_product"], shrunk["dimension"] / truth.dimension_per_axis, *gains]
        lines.append(f"| {seed} | {' | '.join(f'{cell:.2f}' for cell in cells)} |")
    return lines


if __name__ == "__main__":
    print("\n".join(report_lines()))
