"""One arm's block projections as covariances, and the smooth shapes that accidentals leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sparsecorr_cli.analysis.arrays import Array, Kind
from sparsecorr_cli.analysis.blocks import NEAR_PX, Block, even_blocks
from sparsecorr_cli.analysis.layout import Box, Layout
from sparsecorr_cli.analysis.projections import project_outer


@dataclass(frozen=True)
class Shapes:
    """What the mean and variance images predict for a projection, over its box."""

    noise: Array  # variance of a bin, up to a factor
    acceptance: Array  # share of the pairs with that offset that both fall on good pixels
    light: Array  # mean ⊗ mean, which pump and gain noise add
    baseline: Array  # (2, ...) what a camera offset in the mean adds to that


@dataclass(frozen=True)
class Evidence:
    """A projection of each block's own covariance. Drift slower than a block drops out."""

    kind: Kind
    box: Box
    zero: tuple[int, int]  # where the minus projection's centre is
    blocks: Array  # (blocks, box rows, box columns)
    counts: Array  # frames per block
    shapes: Shapes

    @cached_property
    def mean(self) -> Array:
        return np.tensordot(self.counts / self.counts.sum(), self.blocks, 1)

    @cached_property
    def scatter(self) -> Array:
        """Rows whose sum of squares, after any linear map, is the mean's jackknife variance."""
        scale = np.sqrt(self.counts / self.counts.sum() / (len(self.counts) - 1))
        return np.asarray((self.blocks - self.mean) * scale[:, None, None])


@dataclass(frozen=True)
class ArmRecord:
    """What the pass over an arm's frames left for the certificate."""

    layout: Layout
    blocks: Sequence[Block]
    good: Array
    mean: Array
    variance: Array
    _shapes: dict[Kind, Shapes] = field(default_factory=dict, init=False, repr=False)

    @property
    def seen(self) -> int:
        return self.blocks[-1].stop

    @property
    def activity(self) -> float:
        """Σ variance: what crosstalk and smear are proportional to."""
        return float(self.variance[self.good].sum())

    def evidence(self, kind: Kind, frames: int | None = None) -> Evidence | None:
        """From the first ``frames``; None for a projection that a band does not hold."""
        if kind == "sum" and not self.layout.has_sum:
            return None
        box = (self.layout.probe or self.layout).box if kind == "minus" else self.layout.box

        def outer(a: Array, b: Array | None = None) -> Array:
            other = None if b is None else b * self.good
            return project_outer(a * self.good, other, kind=kind, near_px=NEAR_PX)[box.slices]

        if kind not in self._shapes:
            ones = np.ones(self.good.shape)
            light = self.mean - np.quantile(self.mean[self.good], 0.05)
            self._shapes[kind] = Shapes(
                noise=outer(self.variance),
                acceptance=outer(np.sqrt(self.variance)),
                light=outer(light),
                baseline=np.array([outer(light, ones), outer(ones)]),
            )
        blocks = even_blocks(self.blocks, frames or self.seen)
        covariances = []
        for block in blocks:
            products = block.minus if kind == "minus" else block.plus
            assert products is not None
            covariances.append((products - outer(block.linear) / block.count) / (block.count - 1))
        return Evidence(
            kind=kind,
            box=box,
            zero=(self.layout.height - 1 - box.top, self.layout.width - 1 - box.left),
            blocks=np.array(covariances).reshape(len(blocks), box.rows, box.columns),
            counts=np.array([block.count for block in blocks]),
            shapes=self._shapes[kind],
        )
