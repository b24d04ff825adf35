"""The paper's witness from two fitted widths (Eqs. 4 and 10 to 13), per transverse axis."""

import math
from dataclasses import dataclass

from sparsecorr_cli.analysis.measure import Measurement


def position_scale_um(*, pixel_pitch_um: float, magnification: float) -> float:
    """Micrometres at the crystal for one pixel of the position arm."""
    return pixel_pitch_um / magnification


def momentum_scale_per_um(
    *, pixel_pitch_um: float, wavelength_nm: float, focal_length_mm: float, magnification: float = 1
) -> float:
    """Transverse wavenumber, in 1/µm, for one pixel of the momentum arm."""
    # Nanometres times millimetres are square micrometres.
    return 2 * math.pi * pixel_pitch_um / (wavelength_nm * focal_length_mm * magnification)


@dataclass(frozen=True)
class Estimate:
    """None stands for what a missing arm or a failed fit leaves undefined."""

    sigma_position_px: float | None = None
    sigma_momentum_px: float | None = None
    delta_x_um: float | None = None
    delta_k_per_um: float | None = None
    epr_product: float | None = None
    epr_product_error: float | None = None
    epr_violated: bool | None = None
    ebits: float | None = None
    dimension: float | None = None
    dimension_error: float | None = None
    snr_position: float | None = None
    snr_momentum: float | None = None


def estimate(
    position: Measurement | None,
    momentum: Measurement | None,
    *,
    um_per_px: float,
    per_um_per_px: float,
) -> Estimate:
    """Δx·Δk and dimension = 1/(e·Δx·Δk), with the fits' errors added in quadrature.

    >>> from sparsecorr_cli.analysis.fit import GaussianFit
    >>> peak = Measurement(GaussianFit(1, 0, 0, 2, 2, 0), snr=50)
    >>> round(estimate(peak, peak, um_per_px=10, per_um_per_px=0.001).dimension, 2)
    9.2
    """
    near, far = (arm.fit if arm else None for arm in (position, momentum))
    product = relative_error = dimension = None
    if near and far:
        product = near.sigma_px * um_per_px * far.sigma_px * per_um_per_px
        relative_error = math.hypot(*(fit.sigma_error_px / fit.sigma_px for fit in (near, far)))
        dimension = 1 / (math.e * product)
    return Estimate(
        sigma_position_px=near.sigma_px if near else None,
        sigma_momentum_px=far.sigma_px if far else None,
        delta_x_um=near.sigma_px * um_per_px if near else None,
        delta_k_per_um=far.sigma_px * per_um_per_px if far else None,
        epr_product=product,
        epr_product_error=_times(product, relative_error),
        epr_violated=None if product is None else product < 0.5,
        ebits=None if dimension is None else math.log2(dimension),
        dimension=dimension,
        dimension_error=_times(dimension, relative_error),
        snr_position=position.snr if position else None,
        snr_momentum=momentum.snr if momentum else None,
    )


def _times(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a * b
