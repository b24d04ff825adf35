"""A whole simulated experiment, and each arm of it in the sensor's pixels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsecorr_cli.errors import ConfigError
from sparsecorr_cli.simulation.limits import check_choice, check_whole
from sparsecorr_cli.simulation.parts import ARMS, Arm, Emccd, Light, Optics, Source, Spad, as_xy

MAX_SIDE_PX = 4096
_MIN_SHARE_ON_SENSOR = 0.05


@dataclass(frozen=True)
class Scene:
    """A source seen through optics by a camera. Settings that clash raise ``ConfigError``."""

    source: Source
    optics: Optics
    camera: Emccd | Spad
    height_px: int
    width_px: int

    def __post_init__(self) -> None:
        check_whole("height_px", self.height_px, 1, MAX_SIDE_PX)
        check_whole("width_px", self.width_px, 1, MAX_SIDE_PX)
        if isinstance(self.camera, Spad):
            check_whole("hot_pixels", self.camera.hot_pixels, 0, self.height_px * self.width_px)
        for arm in ARMS:
            arm_in_pixels(self, arm)


@dataclass(frozen=True)
class ArmInPixels:
    """One arm's light. Vectors are (x, y) in pixels; pixel i covers [i, i + 1)."""

    light: Light
    sinc: bool
    peak_axes: NDArray[np.float64]  # (2, 2): takes a round peak of unit width to the real one
    beam_width: NDArray[np.float64]
    common_width: NDArray[np.float64]  # of (x1 + x2)/2, or of (k1 - k2)/2
    centre: NDArray[np.float64]
    drift: NDArray[np.float64]
    share_on_sensor: float


def arm_in_pixels(scene: Scene, arm: Arm) -> ArmInPixels:
    check_choice("arm", arm, ARMS)
    source = scene.source
    unit, pixel = (
        ("um", scene.optics.pixel_um)
        if arm == "position"
        else ("per_um", scene.optics.pixel_per_um)
    )
    peak, beam, offset, drift = (
        np.array(as_xy(getattr(source, f"{arm}_{name}_{unit}"))) / pixel
        for name in ("peak", "beam", "offset", "drift")
    )
    tilt = math.radians(getattr(source, f"{arm}_tilt_deg"))
    axes = np.array([[math.cos(tilt), -math.sin(tilt)], [math.sin(tilt), math.cos(tilt)]]) * peak

    # A photon lies half the peak's coordinate away from the pair's common one.
    with_halo = 1 + source.halo_share * (source.halo_factor**2 - 1)
    common_variance = beam**2 - with_halo * (axes**2).sum(axis=1) / 4
    if (common_variance <= 0).any():
        raise ConfigError(
            f"The {arm} peak, with any halo, is at least twice as wide as the beam, which no "
            "pair of photons can be. Narrow the peak or widen the beam."
        )

    size = np.array([scene.width_px, scene.height_px])
    centre = size / 2 + offset
    share = math.prod(
        (math.erf((side - middle) / spread) + math.erf(middle / spread)) / 2
        for side, middle, spread in zip(size, centre, beam * math.sqrt(2), strict=True)
    )
    if share < _MIN_SHARE_ON_SENSOR:
        raise ConfigError(
            f"Less than {_MIN_SHARE_ON_SENSOR:.0%} of the {arm} beam falls on the sensor. "
            "Enlarge the sensor, or narrow or centre the beam."
        )
    return ArmInPixels(
        light=getattr(source, f"{arm}_light"),
        sinc=arm == "position" and source.phase_matching == "sinc",
        peak_axes=axes,
        beam_width=beam,
        common_width=np.sqrt(common_variance),
        centre=centre,
        drift=drift,
        share_on_sensor=share,
    )
