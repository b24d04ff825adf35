"""What each treatment did, in words."""

from collections.abc import Sequence

from sparsecorr_cli.analysis.certificate.artefacts import Artefacts
from sparsecorr_cli.analysis.certificate.mixture import Mixture
from sparsecorr_cli.analysis.certificate.result import ARMS, Treatments

# Observed widths include the pixels' own 1/√6; below this, that is a third of the variance.
_PIXEL_LIMITED_PX = 0.7


def artefact_notes(artefacts: Artefacts, treatments: Treatments) -> dict[str, str]:
    lines = ["rows"] * artefacts.smear_rows + ["columns"] * artefacts.smear_columns
    smear = "none found" if treatments.smear else "off"
    if lines:
        smear = f"along {' and '.join(lines)}: that line of the minus projection is left out"
    crosstalk = (
        f"{100 * artefacts.neighbour_share:.2f} +/- {100 * artefacts.neighbour_share_error:.2f} % "
        f"to a neighbour, measured in the momentum arm and subtracted out to {artefacts.reach_px} "
        "pixels"
    )
    return {"smear": smear, "crosstalk": crosstalk if treatments.crosstalk else "off"}


def _pixel_limited(mixtures: Sequence[Mixture]) -> str:
    return " and the ".join(
        name
        for name, mixture in zip(ARMS, mixtures, strict=True)
        if min(mixture.core.sigma_y_px, mixture.core.sigma_x_px) < _PIXEL_LIMITED_PX
    )


def shape_warnings(mixtures: Sequence[Mixture]) -> list[str]:
    if not (arms := _pixel_limited(mixtures)):
        return []
    return [
        f"The pixel is the limit: the {arms} peak is narrower than a pixel, and pixel blur is not "
        "deconvolved. Spread it over more pixels to certify more."
    ]


def _tails(mixture: Mixture, ruling: str) -> str:
    seen = "a hint of some" if mixture.tails_hinted else "none seen"
    text = (
        f"{'heavier than a Gaussian' if mixture.tails_seen else seen}, allowed for out to "
        f"{mixture.widest:g} times the core's width"
    )
    if ruling == mixture.name:
        return text
    return f"{text}, and a {ruling} shape, which the data allow, sets the bound"


def shape_notes(
    mixtures: Sequence[Mixture], ruling: Sequence[str], treatments: Treatments
) -> dict[str, str]:
    """``ruling`` names the shape that set the bound in each arm."""
    arms = _pixel_limited(mixtures)
    named = list(zip(ARMS, mixtures, ruling, strict=True))
    notes = {
        "pixel_limit": f"the pixel is the limit in the {arms} arm" if arms else "not reached",
        "tails": "; ".join(f"{name}: {_tails(m, shape)}" for name, m, shape in named),
        "ellipse": "; ".join(
            f"{name}: {m.core.sigma_x_px:.2f} x {m.core.sigma_y_px:.2f} pixels (x, y), "
            f"correlation {m.core.correlation:+.2f}"
            for name, m, _ in named
        ),
        "edges": "pairs lost at the frame's edges and on masked pixels are allowed for",
    }
    return {name: text if getattr(treatments, name) else "off" for name, text in notes.items()}
