"""The entanglement of a scene's state, from the entropies of its two peaks."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sparsecorr_cli.simulation.parts import XY, Arm
from sparsecorr_cli.simulation.scene import Scene, arm_in_pixels
from sparsecorr_cli.simulation.sinc import sinc_marginal


@dataclass(frozen=True)
class Truth:
    """The entropic bound of the continuous state, before pixels, cropping and drift.

    Each width is that of the Gaussian with the same entropy, so for a Gaussian peak it is the
    standard deviation. In an arm with no pairs it is that of two independent photons of the beam.

    Attributes:
        ebits_x, ebits_y: log2(2π) - h(x1 - x2) - h(k1 + k2); negative where the bound is void.
        ebits: Their sum.
        dimension_per_axis: 2^(ebits/2).
        epr_product: 1/(e·dimension_per_axis), which is delta_x_um·delta_k_per_um.
        delta_x_um, delta_k_per_um: Geometric means over the two axes.
        position_peak_px, momentum_peak_px: Along (x, y).
    """

    ebits_x: float
    ebits_y: float
    ebits: float
    dimension_per_axis: float
    epr_product: float
    delta_x_um: float
    delta_k_per_um: float
    position_peak_px: XY
    momentum_peak_px: XY


def truth(scene: Scene) -> Truth:
    """What a perfect measurement of ``scene`` would certify.

    >>> from sparsecorr_cli.simulation import Emccd, Optics, Source
    >>> scene = Scene(Source.from_pixels(Optics()), Optics(), Emccd(), 48, 48)
    >>> round(truth(scene).dimension_per_axis, 2)
    12.44
    """
    position_px, momentum_px = _peak_px(scene, "position"), _peak_px(scene, "momentum")
    delta_x = [width * scene.optics.pixel_um for width in position_px]
    delta_k = [width * scene.optics.pixel_per_um for width in momentum_px]
    ebits_x, ebits_y = (-math.log2(math.e * x * k) for x, k in zip(delta_x, delta_k, strict=True))
    dimension = 2 ** ((ebits_x + ebits_y) / 2)
    return Truth(
        ebits_x=ebits_x,
        ebits_y=ebits_y,
        ebits=ebits_x + ebits_y,
        dimension_per_axis=dimension,
        epr_product=1 / (math.e * dimension),
        delta_x_um=math.sqrt(math.prod(delta_x)),
        delta_k_per_um=math.sqrt(math.prod(delta_k)),
        position_peak_px=position_px,
        momentum_peak_px=momentum_px,
    )


def _peak_px(scene: Scene, arm: Arm) -> XY:
    view, source = arm_in_pixels(scene, arm), scene.source
    if view.light == "pairs":
        # Any marginal of a stretched and turned round peak is the round one's, scaled.
        shape = _entropic_width(view.sinc, source.halo_share, source.halo_factor)
        x, y = shape * np.linalg.norm(view.peak_axes, axis=1)
    else:
        x, y = math.sqrt(2) * view.beam_width
    return float(x), float(y)


@lru_cache(maxsize=64)
def _entropic_width(sinc: bool, halo_share: float, halo_factor: float) -> float:
    """The standard deviation of the Gaussian with the entropy of a unit peak's marginal."""
    if not sinc and halo_share == 0:
        return 1.0

    def core(x: NDArray[np.float64]) -> NDArray[np.float64]:
        if sinc:
            return np.asarray(np.interp(x, *sinc_marginal(), right=0))
        return np.asarray(np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi))

    x = np.sinh(np.linspace(0, 13, 26001))
    density = (1 - halo_share) * core(x) + halo_share * core(x / halo_factor) / halo_factor
    nats = -2 * np.trapezoid(density * np.log(np.maximum(density, 1e-300)), x)
    return math.exp(nats) / math.sqrt(2 * math.pi * math.e)
