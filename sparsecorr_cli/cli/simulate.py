"""The ``simulate`` command."""

from collections.abc import Callable
from typing import Any

import click

from sparsecorr_cli.cli.options import Number


def _size(value: str) -> tuple[int, int]:
    height, times, width = value.lower().replace("×", "x").partition("x")
    try:
        return int(height), int(width if times else height)
    except ValueError:
        raise click.BadParameter(f"{value!a}; give HEIGHTxWIDTH, such as 32x64.") from None


def _option(*names: str, of: Any, default: Any = None, text: str) -> Callable[[Any], Any]:
    return click.option(*names, type=of, default=default, show_default=True, help=text)


_WIDTH_PX = Number(0.01, 4096)


@click.command()
@click.argument("folder", type=click.Path())
@_option(
    "--camera",
    of=click.Choice(["emccd", "spad"], case_sensitive=False),
    default="emccd",
    text="Camera model.",
)
@_option("--frames", "count", of=click.IntRange(2), default=20_000, text="Frames in each arm.")
@click.option("--size", type=_size, metavar="HxW", help="Pixels: 48x48 for emccd, 32x64 for spad.")
@_option("--seed", of=click.IntRange(0), default=0, text="The same seed gives the same frames.")
@_option("--photons", of=Number(0, 1e6), text="Detected photons a frame: 70 for emccd, 8 for spad.")
@_option("--position-peak-px", of=_WIDTH_PX, default=1.5, text="Standard deviation of x1 - x2.")
@_option("--momentum-peak-px", of=_WIDTH_PX, default=1.5, text="Standard deviation of k1 + k2.")
@_option("--beam-px", of=_WIDTH_PX, default=10.0, text="Standard deviation of the mean image.")
@_option(
    "--focal-length-mm",
    of=Number(1e-3, 1e6),
    text="Fourier lens. By default the longest that the uncertainty principle allows for these "
    "widths, which gives a nearly pure state.",
)
@_option(
    "--pump-noise",
    of=Number(0, 2),
    default=0.1,
    text="Relative spread of the power from frame to frame.",
)
@_option(
    "--drift",
    "power_drift",
    of=Number(-2, 2),
    default=0.0,
    text="Relative change of the power from the first frame to the last.",
)
@click.option(
    "--drift-px",
    type=Number(-4096, 4096),
    nargs=2,
    default=(0.0, 0.0),
    metavar="X Y",
    help="Travel of the beam from the first frame to the last.",
)
@_option(
    "--halo", "halo_share", of=Number(0, 1), default=0.0, text="Share of pairs in a wider peak."
)
@_option("--halo-factor", of=Number(1, 100), default=2.5, text="How many times wider it is.")
@_option(
    "--phase-matching",
    of=click.Choice(["gaussian", "sinc"], case_sensitive=False),
    default="gaussian",
    text="sinc gives the position peak heavy tails.",
)
@_option("--smear", of=Number(0, 0.9), text="emccd: share of a pixel's charge that trails.")
@_option(
    "--smear-along",
    of=click.Choice(["rows", "columns"], case_sensitive=False),
    text="emccd: direction of the trail, rows by default.",
)
@_option(
    "--threshold",
    of=click.IntRange(0, 65534),
    text="emccd: store 1 above these counts, else 0. The bias is 500, the read noise 12.",
)
@_option("--crosstalk", of=Number(0, 1), text="spad: chance of firing each nearest neighbour.")
@_option("--hot-pixels", of=click.IntRange(0), text="spad: number of hot pixels.")
@_option(
    "--format",
    "file_format",
    of=click.Choice(["tiff", "npy", "npz"], case_sensitive=False),
    default="tiff",
    text="npz is compressed.",
)
@_option("--frames-per-file", of=click.IntRange(1), text="By default, four files an arm or more.")
@click.option("--quiet", is_flag=True, help="Print nothing but errors.")
def simulate(
    folder: str,
    count: int,
    seed: int,
    file_format: str,
    frames_per_file: int | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Write simulated frames of known entanglement.

    FOLDER gets position/ and momentum/ frames, their truth.json, and a config.yaml that runs on
    them. An earlier simulated set there is replaced; no other file ever is.
    """
    import sys
    from pathlib import Path

    from sparsecorr_cli.simulation import write_dataset
    from sparsecorr_cli.simulation.preset import longest_focal_length_mm, preset_scene

    scene = preset_scene(**settings)
    target = Path(folder)
    hidden = quiet or not sys.stderr.isatty()
    bar: Any = click.progressbar(
        length=2 * count, label="Simulating", file=sys.stderr, hidden=hidden
    )
    with bar:
        known = write_dataset(
            target,
            scene,
            count=count,
            seed=seed,
            file_format=file_format,
            frames_per_file=frames_per_file,
            progress=bar.update,
        )
    if quiet:
        return
    lines = [
        f"Simulated {count:,} frames of {scene.height_px}x{scene.width_px} pixels in each arm.",
        f"True dimension per axis {known.dimension_per_axis:.3g}, "
        f"EPR product {known.epr_product:.3g} (below 0.5 is a violation).",
        f'Next: sparsecorr run "{click.format_filename(target / "config.yaml")}"',
    ]
    if scene.optics.focal_length_mm > longest_focal_length_mm(scene) * 1.001:
        lines.insert(2, "No real source has these widths: they break the uncertainty principle.")
    click.echo("\n".join(lines), err=True)
