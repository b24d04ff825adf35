"""The choice of λ: the highest SNR among thresholds that leave the peak its unshrunk width."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.analysis.fit import FitError, GaussianFit, refine, usable_bins
from sparsecorr_cli.analysis.measure import PEAK_REACH, measure, moved, snr, surroundings
from sparsecorr_cli.analysis.penalty import Fidelity, Penalty
from sparsecorr_cli.analysis.snapshots import Snapshot

# Two widths agree if they differ by no more than this share. Both arms at that limit put the
# dimension 16 % above the unshrunk one.
AGREEMENT = 0.07
# With no peak to go by, this share of the entries survives.
_NOISE_SHARE = 1e-3


@dataclass(frozen=True)
class Choice:
    tau: float
    agrees: bool  # the fitted width agrees with the unshrunk one


@dataclass(frozen=True)
class _Trial:
    tau: float
    projection: Array
    excess: float  # of the local width over the unshrunk one, as a share
    snr: float


def penalty_of_snapshot(shot: Snapshot, fidelity: Fidelity, floor: float) -> Penalty:
    """Exact for ``mse`` and ``squared``; for ``frobenius``, from the histogram of the entries."""
    sizes, counts = np.abs(shot.level_means + floor), shot.level_counts

    def moments(tau: float) -> tuple[float, float]:
        return float((counts * sizes**2)[sizes <= tau].sum()), float(counts[sizes > tau].sum())

    return Penalty(fidelity, shot.layout.pixels, moments)


def candidate_thresholds(shot: Snapshot, floor: float) -> Array:
    """The rungs of the snapshot's ladder, as thresholds τ, that leave some entry."""
    return np.asarray(floor + shot.rungs[shot.rungs < shot.maximum])


def threshold_keeping(shot: Snapshot, floor: float, share: float) -> float:
    """The lowest rung above which at most this share of the entries lie."""
    beyond = np.cumsum(shot.level_counts[0, ::-1])[::-1]
    few = np.flatnonzero(beyond <= share * shot.level_counts.sum())
    taus = candidate_thresholds(shot, floor)
    return float(taus[min([*few, len(taus) - 1])]) if len(taus) else floor


def choose_threshold(shot: Snapshot, floor: float, unshrunk: GaussianFit | None) -> Choice:
    """``lambda: auto``. Where no width agrees, the nearest one that is not too narrow."""
    if unshrunk is None:
        return Choice(threshold_keeping(shot, floor, _NOISE_SHARE), agrees=False)
    kind, taus = shot.layout.kind, candidate_thresholds(shot, floor)

    def trial(tau: float) -> _Trial:
        projection = shot.regularized(floor, tau)
        assert projection is not None
        # A local fit is quick, and shows where a fit of the whole projection could agree.
        excess = _local_width_px(projection, shot, unshrunk) / unshrunk.sigma_px - 1
        quality = snr(projection, kind=kind, peak=unshrunk) or 0.0
        return _Trial(float(tau), projection, excess, quality if np.isfinite(quality) else 0.0)

    trials: list[_Trial] = []
    for tau in taus:
        trials.append(trial(tau))
        if trials[-1].excess < -3 * AGREEMENT:
            break
    # The SNR mostly rises with τ, so the best one lies where the width leaves the agreement.
    for low, high in list(pairwise(trials)):
        if low.excess > -AGREEMENT > high.excess:
            trials += [trial(tau) for tau in np.linspace(low.tau, high.tau, 6)[1:-1]]
    misses = []
    for tried in sorted(trials, key=lambda t: (t.excess < -1.5 * AGREEMENT, -t.snr)):
        if fit := measure(tried.projection, kind=kind).fit:
            excess = fit.sigma_px / unshrunk.sigma_px - 1
            if abs(excess) <= AGREEMENT:
                return Choice(tried.tau, agrees=True)
            # Too narrow overstates the entanglement, so it counts double.
            misses.append((max(excess, -2 * excess), tried.tau))
    return Choice(min(misses)[1] if misses else threshold_keeping(shot, floor, _NOISE_SHARE), False)


def _local_width_px(projection: Array, shot: Snapshot, unshrunk: GaussianFit) -> float:
    reach = max(PEAK_REACH * unshrunk.sigma_px, 5)
    box = surroundings(unshrunk.y_px, unshrunk.x_px, reach, projection.shape)
    patch, usable = projection[box.slices], usable_bins(projection, shot.layout.kind)[box.slices]
    centre = moved(unshrunk, -box.top, -box.left)
    start = GaussianFit(
        float(np.ptp(patch[usable])), centre.y_px, centre.x_px, centre.sigma_y_px,
        centre.sigma_x_px, float(patch[usable].min()),
    )  # fmt: skip
    try:
        return refine(patch, usable, start).sigma_px
    except FitError:
        return np.inf
