"""The simulated scenes on which the certificate is validated.

Beams are 10 pixels wide and peaks 1.5, and the optics make the dimension per axis about 9 before
any halo or tails. That is more than the uncertainty principle allows for such beams (4.9): the
scenes test how well the two peaks are measured, and no bound drawn from the beams holds for them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sparsecorr_cli.simulation import Emccd, Optics, Scene, Source, Spad, truth

_EMCCD_OPTICS = Optics(pixel_pitch_um=13, magnification=1, focal_length_mm=72)
_SPAD_OPTICS = Optics(pixel_pitch_um=150, magnification=10, focal_length_mm=960)


def _emccd(*, smear: float = 0.0, optics: Optics = _EMCCD_OPTICS, **source: Any) -> Scene:
    light = Source.from_pixels(optics, photons_per_frame=70, **source)
    return Scene(light, optics, Emccd(smear=smear), 48, 48)


def _spad(*, optics: Optics = _SPAD_OPTICS, **source: Any) -> Scene:
    light = Source.from_pixels(optics, photons_per_frame=8, **source)
    return Scene(light, optics, Spad(crosstalk=0.01, hot_pixels=10), 32, 64)


def _separable(build: Callable[..., Scene], **settings: Any) -> Scene:
    """The same frames, through a lens so short that the true Δx·Δk is 1."""
    scene = build(**settings)
    focal_length_mm = scene.optics.focal_length_mm * truth(scene).epr_product
    return build(optics=replace(scene.optics, focal_length_mm=focal_length_mm), **settings)


SCENES: dict[str, Scene] = {
    "steady": _emccd(),
    "pump-noise": _emccd(pump_noise=0.3),
    "smear": _emccd(
        smear=0.1,
        position_peak_px=(1.9, 1.2),
        momentum_peak_px=(1.2, 1.9),
        position_tilt_deg=20,
        momentum_tilt_deg=20,
        offset_px=(3.3, -2.4),
        drift_px=(0.4, 0.2),
        power_drift=0.3,
    ),
    "crosstalk": _spad(),
    "halo": _emccd(halo_share=0.3, halo_factor=2.5),
    "sinc": _emccd(phase_matching="sinc"),
    "pixel-limited": _emccd(position_peak_px=0.35),
}

NULL_SCENES: dict[str, Scene] = {
    "dark": _emccd(position_light="dark", momentum_light="dark"),
    "classical": _emccd(position_light="classical", momentum_light="classical", pump_noise=0.3),
    "crosstalk-only": _separable(_spad, position_light="classical"),
    "smear-only": _separable(_emccd, smear=0.1, position_light="classical"),
    "separable": _separable(_emccd),
}
