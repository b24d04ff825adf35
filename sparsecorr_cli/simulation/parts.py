"""The parts of a simulated experiment: source, optics and cameras."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from sparsecorr_cli.errors import ConfigError
from sparsecorr_cli.simulation.limits import check_choice, check_positive, check_range, check_whole

Arm = Literal["position", "momentum"]
Light = Literal["pairs", "classical", "dark"]
XY = tuple[float, float]
Width = float | XY

ARMS: tuple[Arm, ...] = get_args(Arm)


def as_xy(value: Width) -> XY:
    """One number stands for both axes."""
    if not isinstance(value, tuple | list):
        return value, value
    if len(value) != 2:
        raise ConfigError(f"{value!r} is not a width or offset; give one number or (x, y).")
    return value[0], value[1]


@dataclass(frozen=True, kw_only=True)
class Optics:
    """The map from the crystal to the sensor. The momentum arm has no relay."""

    wavelength_nm: float = 808.0
    pixel_pitch_um: float = 13.0
    magnification: float = 1.0
    focal_length_mm: float = 100.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_positive(name, value)

    @property
    def pixel_um(self) -> float:
        """The length at the crystal that one pixel of the position arm spans."""
        return self.pixel_pitch_um / self.magnification

    @property
    def pixel_per_um(self) -> float:
        """The transverse wavenumber that one pixel of the momentum arm spans."""
        # A nanometre times a millimetre is a square micrometre.
        return 2 * math.pi * self.pixel_pitch_um / (self.wavelength_nm * self.focal_length_mm)


@dataclass(frozen=True, kw_only=True)
class Source:
    """The light, at the crystal. A width is one number or (x, y); x runs along a row.

    The four widths are free: nothing holds them to the uncertainty principle.

    Attributes:
        position_peak_um, momentum_peak_per_um: Standard deviation of x1 - x2 and of k1 + k2
            along the peak's own axes, without the halo.
        position_beam_um, momentum_beam_per_um: Standard deviation of the single-photon image.
        photons_per_frame: Mean number detected on the sensor, without the camera's own counts.
        position_tilt_deg, momentum_tilt_deg: Rotation of the peak, from x towards y.
        position_offset_um, momentum_offset_per_um: The beam's distance from the sensor's centre.
        position_drift_um, momentum_drift_per_um: The beam's steady travel from the first frame
            to the last. It passes its offset half-way.
        position_light, momentum_light: ``classical`` is the same beam with no pairs in it.
        halo_share, halo_factor: This share of the pairs has a peak this many times wider,
            in both arms.
        phase_matching: ``sinc`` gives x1 - x2 the near field of a sinc(q²) amplitude. Its 1/r⁴
            tails have no finite variance, so ``position_peak_um`` is then that of the Gaussian
            with the same half-maximum contour. The beams stay Gaussian.
        pump_noise: Relative standard deviation of the power from frame to frame (gamma law).
        power_drift: Steady change of the power from the first frame to the last, over its mean.
    """

    position_peak_um: Width
    momentum_peak_per_um: Width
    position_beam_um: Width
    momentum_beam_per_um: Width
    photons_per_frame: float = 70.0
    position_tilt_deg: float = 0.0
    momentum_tilt_deg: float = 0.0
    position_offset_um: XY = (0.0, 0.0)
    momentum_offset_per_um: XY = (0.0, 0.0)
    position_drift_um: XY = (0.0, 0.0)
    momentum_drift_per_um: XY = (0.0, 0.0)
    position_light: Light = "pairs"
    momentum_light: Light = "pairs"
    halo_share: float = 0.0
    halo_factor: float = 2.5
    phase_matching: Literal["gaussian", "sinc"] = "gaussian"
    pump_noise: float = 0.0
    power_drift: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_um"):
                check = check_positive if "peak" in name or "beam" in name else check_range
                for component in as_xy(value):
                    check(name, component)
            elif name.endswith("_deg"):
                check_range(name, value)
            elif name.endswith("_light"):
                check_choice(name, value, get_args(Light))
        check_range("photons_per_frame", self.photons_per_frame, 0, 1e6)
        check_range("halo_share", self.halo_share, 0, 1)
        check_range("halo_factor", self.halo_factor, 1, 100)
        check_choice("phase_matching", self.phase_matching, ("gaussian", "sinc"))
        check_range("pump_noise", self.pump_noise, 0, 2)
        check_range("power_drift", self.power_drift, -2, 2)

    @classmethod
    def from_pixels(
        cls,
        optics: Optics,
        *,
        position_peak_px: Width = 1.5,
        momentum_peak_px: Width = 1.5,
        beam_px: Width = 10.0,
        offset_px: XY = (0.0, 0.0),
        drift_px: XY = (0.0, 0.0),
        **others: Any,
    ) -> Self:
        """The source that has these sizes on the sensor. ``others`` are further fields.

        >>> Source.from_pixels(Optics(magnification=2), position_peak_px=1).position_peak_um
        (6.5, 6.5)
        """

        def scaled(size_px: Width, pixel: float) -> XY:
            x, y = as_xy(size_px)
            return x * pixel, y * pixel

        return cls(
            position_peak_um=scaled(position_peak_px, optics.pixel_um),
            momentum_peak_per_um=scaled(momentum_peak_px, optics.pixel_per_um),
            position_beam_um=scaled(beam_px, optics.pixel_um),
            momentum_beam_per_um=scaled(beam_px, optics.pixel_per_um),
            position_offset_um=scaled(offset_px, optics.pixel_um),
            momentum_offset_per_um=scaled(offset_px, optics.pixel_per_um),
            position_drift_um=scaled(drift_px, optics.pixel_um),
            momentum_drift_per_um=scaled(drift_px, optics.pixel_per_um),
            **others,
        )


@dataclass(frozen=True, kw_only=True)
class Emccd:
    """An electron-multiplying CCD. Frames are uint16, or 0/1 uint8 with a threshold.

    Attributes:
        efficiency: Chance that a photon is detected.
        gain_counts: Mean output of one photoelectron; n electrons follow a gamma law of shape n.
        clock_induced_charge: Spurious electrons per pixel and frame.
        smear: Share of a pixel's amplified charge that trails into the following pixels,
            falling by that same factor at each.
        smear_along: ``rows`` trails towards higher x, ``columns`` towards higher y.
        fixed_pattern_counts: Standard deviation of the pixels' constant offsets.
        cosmic_rays_per_frame: Mean number of short, bright tracks.
        saturation_counts: The output is clipped here, and at 0.
        threshold_counts: A pixel above this level, which includes the bias, is stored as 1.
        defect_seed: Fixes the pattern of offsets, which belongs to the camera and not to a run.
    """

    efficiency: float = 0.6
    gain_counts: float = 300.0
    bias_counts: float = 500.0
    read_noise_counts: float = 12.0
    clock_induced_charge: float = 0.003
    smear: float = 0.0
    smear_along: Literal["rows", "columns"] = "rows"
    fixed_pattern_counts: float = 0.0
    cosmic_rays_per_frame: float = 0.0
    saturation_counts: int = 65535
    threshold_counts: float | None = None
    defect_seed: int = 0

    def __post_init__(self) -> None:
        check_range("efficiency", self.efficiency, 1e-6, 1)
        for name in ("gain_counts", "bias_counts", "read_noise_counts", "fixed_pattern_counts"):
            check_range(name, getattr(self, name), 0, 65535)
        check_range("clock_induced_charge", self.clock_induced_charge, 0, 1)
        check_range("smear", self.smear, 0, 0.9)
        check_choice("smear_along", self.smear_along, ("rows", "columns"))
        check_range("cosmic_rays_per_frame", self.cosmic_rays_per_frame, 0, 10)
        check_whole("saturation_counts", self.saturation_counts, 1, 65535)
        if self.threshold_counts is not None:
            check_range("threshold_counts", self.threshold_counts, 0, self.saturation_counts - 1)
        check_whole("defect_seed", self.defect_seed, 0)


@dataclass(frozen=True, kw_only=True)
class Spad:
    """An array of single-photon avalanche diodes. Frames are uint8.

    Attributes:
        efficiency: Chance that a photon is detected.
        dark_counts: Mean per pixel and frame.
        hot_pixels, hot_pixel_counts: This many pixels have this many more dark counts a frame.
        crosstalk: Chance that an avalanche fires one given nearest neighbour. An avalanche that
            crosstalk caused fires no further one.
        diagonal_ratio: Crosstalk to a diagonal neighbour over that to a nearest one.
        max_count: The counter stops here; 1 gives 0/1 frames.
        defect_seed: Fixes the hot pixels, which belong to the camera and not to a run.
    """

    efficiency: float = 0.3
    dark_counts: float = 2e-4
    hot_pixels: int = 0
    hot_pixel_counts: float = 0.1
    crosstalk: float = 0.0
    diagonal_ratio: float = 0.25
    max_count: int = 1
    defect_seed: int = 0

    def __post_init__(self) -> None:
        check_range("efficiency", self.efficiency, 1e-6, 1)
        for name in ("dark_counts", "crosstalk", "diagonal_ratio"):
            check_range(name, getattr(self, name), 0, 1)
        check_whole("hot_pixels", self.hot_pixels, 0)
        check_range("hot_pixel_counts", self.hot_pixel_counts, 0, 10)
        check_whole("max_count", self.max_count, 1, 255)
        check_whole("defect_seed", self.defect_seed, 0)
