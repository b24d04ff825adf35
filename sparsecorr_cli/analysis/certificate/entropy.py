"""An upper confidence bound on the entropies of the two peaks, by profile likelihood.

Each peak is a mixture of Gaussians with weights of at least zero: the fitted core, narrower and
wider copies of it, and halos. Of all mixtures that the data allow at the stated confidence, the
one of highest entropy gives the bound. Entropy is concave in the mixture and the allowed set is
convex, so the optimum that is found is the global one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from sparsecorr_cli.analysis.arrays import Array
from sparsecorr_cli.analysis.certificate.patch import Patch
from sparsecorr_cli.analysis.certificate.peak import Ellipse, Peak

# Widths, as multiples of the core's. Halos up to HALO are always allowed for, seen or not.
_NEAR = (0.64, 0.8, 1.0, 1.25, 1.56)
HALO = 2.5
_FAR = (3.5, 5.0, 7.0)
# Falls in χ² that count as seeing something, and the like in standard deviations.
_SEEN = 6.0
_MISFIT = 2.5
_TINY = 1e-12


@dataclass(frozen=True)
class Mixture:
    """A peak's components, scaled so that a weight of 1 is one standard deviation of signal."""

    patch: Patch
    core: Ellipse
    columns: Array  # (bins, components)
    marginals: Array  # (2, pixels, components): mass along y and along x
    factor: Array  # χ² = |factor @ weights - target|² + constant
    target: Array
    best: Array
    widest: float  # multiple of the core's width
    heavy_tails: bool = False

    def chi_square(self, weights: Array) -> float:
        return float(np.sum((self.factor @ weights - self.target) ** 2))

    @property
    def explained(self) -> float:
        """The fall in χ² from no peak at all to the best mixture."""
        return float(self.target @ self.target) - self.chi_square(self.best)

    def entropies(self, weights: Array) -> tuple[Array, Array]:
        """Entropy in nats of the pixel offsets along y and x, and its (2, components) gradient."""
        mass = self.marginals @ weights
        total = np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
        surprise = -np.log(mass / total + _TINY)
        entropy = np.sum(mass / total * surprise, axis=1)
        slope = (surprise - entropy[:, None]) / total
        return entropy, np.einsum("ap,apc->ac", slope, self.marginals)


def _mixture(patch: Patch, core: Ellipse, scales: Sequence[tuple[float, float]]) -> Mixture:
    widest = max(max(pair) for pair in scales)
    reach = int(5 * widest * core.widest_px) + 6
    columns, marginals = [], np.zeros((2, 2 * reach + 1, len(scales)))
    for index, pair in enumerate(scales):
        shape = core.scaled(*pair)
        own = int(5 * shape.widest_px) + 6
        grid = np.arange(-own, own + 1)
        density = shape.at(grid[:, None], grid)
        marginals[:, reach - own : reach + own + 1, index] = (
            density.sum(axis=1),
            density.sum(axis=0),
        )
        columns.append(patch.gain * shape.at(patch.dy, patch.dx))
    cleared = patch.clear(np.array(columns).T)
    norms = np.maximum(np.linalg.norm(cleared, axis=0), 1e-100)
    cleared /= norms
    values, vectors = np.linalg.eigh(cleared.T @ cleared)
    kept = values > 1e-10 * values[-1]
    factor = (vectors[:, kept] * np.sqrt(values[kept])).T
    target = (vectors[:, kept] / np.sqrt(values[kept])).T @ (cleared.T @ patch.data)
    best = optimize.nnls(factor, target, maxiter=100 * len(scales))[0]
    return Mixture(patch, core, cleared, marginals / norms, factor, target, best, widest)


def describe(peak: Peak, *, free_centre: bool, tails: bool, ellipse: bool) -> Mixture:
    """The family of shapes that the bound ranges over, widened by any tails that the data show."""
    core, patch = peak.core, peak.patch
    density = patch.gain * core.at(patch.dy, patch.dx)
    y, x = patch.dy - core.y_px, patch.dx - core.x_px
    # The centre is uncertain too. The tilt leaves the marginals alone, and is taken as fitted.
    if free_centre:
        patch = patch.with_nuisance(np.array([density * y, density * x]).T)
    near = [(a, b) for a in _NEAR for b in _NEAR if ellipse or a == b]
    if not tails:
        return _mixture(patch, core, [p for p in near if max(p) < 1.3 and min(p) > 0.7])
    scales = [(0.4, 0.4), *near, (2.0, 2.0), (HALO, HALO)]
    mixture = _mixture(patch, core, scales)
    single = _mixture(patch, core, [(1.0, 1.0)])
    heavy = mixture.explained - single.explained > 1.5 * _SEEN
    far = [(f, f) for f in _FAR if 2 * f * core.widest_px <= peak.radius_px]
    for count in range(1, len(far) + 1):
        wider = _mixture(patch, core, scales + far[:count])
        change = wider.columns @ wider.best - mixture.columns @ mixture.best
        gain = (wider.explained - mixture.explained) / max(patch.variance_along(change), 1)
        if gain > _SEEN or (heavy and count == 1):
            mixture, heavy = wider, True
    return replace(mixture, heavy_tails=heavy)


def _maximise(
    mixtures: Sequence[Mixture], axes: Array, budgets: Array, start: Sequence[Array]
) -> list[Array] | None:
    """Weights of the highest Σ axes·entropy with Σ (rise in χ² / budget) at most 1."""
    cuts = np.cumsum([len(mixture.best) for mixture in mixtures])[:-1]
    floors = [mixture.chi_square(mixture.best) for mixture in mixtures]
    # Entropy moves by about 1/signal per unit weight; this makes its gradient of order one.
    scale = min(np.sqrt(mixture.explained) for mixture in mixtures) / 10

    def loss(joined: Array) -> tuple[float, Array]:
        parts = [m.entropies(w) for m, w in zip(mixtures, np.split(joined, cuts), strict=True)]
        slope = np.concatenate([axes @ part[1] for part in parts])
        return -scale * float(sum(axes @ part[0] for part in parts)), -scale * slope

    def room(joined: Array) -> float:
        terms = zip(mixtures, np.split(joined, cuts), floors, budgets, strict=True)
        return float(1 - sum((m.chi_square(w) - floor) / budget for m, w, floor, budget in terms))

    def room_slope(joined: Array) -> Array:
        terms = zip(mixtures, np.split(joined, cuts), budgets, strict=True)
        return np.concatenate(
            [-2 * m.factor.T @ (m.factor @ w - m.target) / b for m, w, b in terms]
        )

    joined = np.concatenate(start)
    for _ in range(3):
        found = optimize.minimize(
            loss, joined, jac=True, method="SLSQP", bounds=optimize.Bounds(0, np.inf),
            constraints={"type": "ineq", "fun": room, "jac": room_slope},
            options={"maxiter": 300, "ftol": 1e-6},
        )  # fmt: skip
        joined = np.maximum(found.x, 0)
        # Stopping inside the allowed set would understate the entropy.
        if found.success and room(joined) < 1e-3:
            return np.split(joined, cuts)
    return None


def _misfit(mixture: Mixture, weights: Array) -> Array:
    """Entropy per axis in what the mixtures cannot describe, where that is significant.

    The measured shape p has entropy at most -Σ p log q for any q, and that sum is linear in the
    residuals, so its error is known too.
    """
    patch, core = mixture.patch, mixture.core
    mass = mixture.marginals @ weights
    share, reach = mass / mass.sum(axis=1, keepdims=True), mass.shape[1] // 2
    entropy = mixture.entropies(weights)[0]
    residual = patch.data - mixture.columns @ mixture.best
    fitted = np.linalg.qr(mixture.columns[:, mixture.best > 0])[0]
    distance = np.hypot(patch.dy / core.sigma_y_px, patch.dx / core.sigma_x_px)
    # A minus patch holds one half of the plane.
    copies = 2 if patch.dy.min() >= 0 and not (core.y_px or core.x_px) else 1
    extra = np.zeros(2)
    for axis, offsets in enumerate((patch.dy, patch.dx)):
        surprise = -np.log(share[axis] + 1e-4 * share[axis].max()) - entropy[axis]
        slope = copies * surprise[np.clip(offsets + reach, 0, 2 * reach)] / mass[axis].sum()
        for widths in 3, 6, 12:
            inside = (distance <= widths) & (patch.gain > 0.05 * np.median(patch.gain))
            probe = patch.clear(np.where(inside, slope / np.maximum(patch.gain, 1e-300), 0))
            probe -= fitted @ (fitted.T @ probe)
            error = np.linalg.norm(probe) * np.sqrt(max(patch.variance_along(probe), 1))
            if probe @ residual > _MISFIT * error:
                extra[axis] = max(extra[axis], probe @ residual)
    return extra


def upper_entropies(
    mixtures: Sequence[Mixture], axes: tuple[float, float], confidence: float, *, tails: bool
) -> Array | None:
    """(arms, 2) entropies in nats whose sum over the arms and chosen ``axes`` (y, x) is the bound.

    None if the data set no bound.
    """
    normal = special.ndtri(confidence) ** 2 + 1e-6
    budgets = np.full(len(mixtures), normal)
    if any(mixture.explained <= 2 * normal for mixture in mixtures):
        return None
    weights = _maximise(mixtures, np.array(axes), budgets, [m.best for m in mixtures])
    if weights is None:
        return None
    # Bins are not independent: take the jackknife's variance along the direction that matters.
    for arm, (mixture, found) in enumerate(zip(mixtures, weights, strict=True)):
        spread = mixture.patch.variance_along(mixture.columns @ (found - mixture.best))
        student = special.stdtrit(mixture.patch.blocks - 1, confidence) ** 2
        budgets[arm] = max(normal, student * spread)
    if any(m.explained <= 1.5 * budget for m, budget in zip(mixtures, budgets, strict=True)):
        return None
    weights = _maximise(mixtures, np.array(axes), budgets, weights)
    if weights is None:
        return None
    return np.array(
        [
            mixture.entropies(found)[0] + (_misfit(mixture, found) if tails else 0)
            for mixture, found in zip(mixtures, weights, strict=True)
        ]
    )
