"""The scene behind the options of ``sparsecorr simulate``."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sparsecorr_cli.errors import ConfigError
from sparsecorr_cli.simulation.parts import ARMS, Emccd, Optics, Source, Spad
from sparsecorr_cli.simulation.scene import Scene, arm_in_pixels


def preset_scene(
    camera: str,
    *,
    size: tuple[int, int] | None = None,
    photons: float | None = None,
    focal_length_mm: float | None = None,
    smear: float | None = None,
    smear_along: str | None = None,
    threshold: int | None = None,
    crosstalk: float | None = None,
    hot_pixels: int | None = None,
    **source: Any,
) -> Scene:
    """Fill what is ``None`` with the camera's default. ``source`` goes to ``from_pixels``."""
    emccd = _given(smear=smear, smear_along=smear_along, threshold=threshold)
    spad = _given(crosstalk=crosstalk, hot_pixels=hot_pixels)
    other, misplaced = ("spad", spad) if camera == "emccd" else ("emccd", emccd)
    if misplaced:
        option = "--" + next(iter(misplaced)).replace("_", "-")
        raise ConfigError(f"{option} is for the other camera. Drop it, or give --camera {other}.")

    sensor: Emccd | Spad
    if camera == "emccd":
        sensor = Emccd(threshold_counts=emccd.pop("threshold", None), **emccd)
        optics, usual_size, usual_photons = Optics(), (48, 48), 70
    else:
        sensor = Spad(**spad)
        optics = Optics(pixel_pitch_um=150, magnification=10)
        usual_size, usual_photons = (32, 64), 8
    source["photons_per_frame"] = usual_photons if photons is None else photons

    def through(lens: Optics) -> Scene:
        return Scene(Source.from_pixels(lens, **source), lens, sensor, *(size or usual_size))

    if focal_length_mm is None:
        longest = longest_focal_length_mm(through(optics))
        last_digit = 10.0 ** (math.floor(math.log10(longest)) - 1)
        focal_length_mm = math.floor(longest / last_digit) * last_digit
    return through(replace(optics, focal_length_mm=focal_length_mm))


def longest_focal_length_mm(scene: Scene) -> float:
    """Beyond this lens, the scene's widths in pixels would break the uncertainty principle.

    The spreads of x1 + x2 and k1 + k2 multiply to 1 or more, as do those of x1 - x2 and k1 - k2.
    """
    position, momentum = (arm_in_pixels(scene, arm) for arm in ARMS)
    smallest_px2 = min(
        (2 * wide.common_width * np.linalg.norm(narrow.peak_axes, axis=1)).min()
        for wide, narrow in ((position, momentum), (momentum, position))
    )
    optics = scene.optics
    longest = smallest_px2 * optics.pixel_um * optics.pixel_per_um * optics.focal_length_mm
    return float(longest)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
