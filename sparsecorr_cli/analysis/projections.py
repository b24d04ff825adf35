"""Sum and minus projections (Eq. 8) of matrices in memory, and of outer products."""

import numpy as np

from sparsecorr_cli.analysis.arrays import Array, Kind


def project(matrix: Array, shape: tuple[int, int], *, kind: Kind) -> Array:
    """Eq. 8 for a symmetric (H·W, H·W) matrix without its diagonal; the result is (2H-1, 2W-1).

    ``minus`` adds each entry at [y₁-y₂+H-1, x₁-x₂+W-1] and ``sum`` at [y₁+y₂, x₁+x₂].

    >>> project(np.ones((3, 3)), (1, 3), kind="minus")
    array([[1., 2., 0., 2., 1.]])
    """
    from sparsecorr_cli.analysis.pairs import PairMatrix
    from sparsecorr_cli.analysis.snapshots import take_snapshot

    return take_snapshot(PairMatrix.from_square(matrix, shape, kind), 0, (0, 0)).raw


def project_outer(a: Array, b: Array | None = None, *, kind: Kind, near_px: int = 0) -> Array:
    """The projection of (a ⊗ b + b ⊗ a) / 2 for (H, W) images, by FFT.

    The diagonal is left out, and from a sum projection also the pairs within ``near_px``.
    """
    from scipy import fft

    height, width = a.shape
    size = [fft.next_fast_len(2 * n - 1, real=True) for n in a.shape]
    spectrum = fft.rfft2(a, size)
    other = spectrum if b is None else fft.rfft2(b, size)
    if kind == "minus":
        out = np.roll(
            fft.irfft2((spectrum * other.conj()).real, size), (height - 1, width - 1), (0, 1)
        )
        out[height - 1, width - 1] = 0
        return np.asarray(out[: 2 * height - 1, : 2 * width - 1])
    out = fft.irfft2(spectrum * other, size)[: 2 * height - 1, : 2 * width - 1]
    b = a if b is None else b
    for dy in range(-min(near_px, height - 1), min(near_px, height - 1) + 1):
        for dx in range(-min(near_px, width - 1), min(near_px, width - 1) + 1):
            rows, columns = height - abs(dy), width - abs(dx)
            first = a[max(-dy, 0) :, max(-dx, 0) :][:rows, :columns]
            second = b[max(dy, 0) :, max(dx, 0) :][:rows, :columns]
            out[abs(dy) :: 2, abs(dx) :: 2][:rows, :columns] -= first * second
    return np.asarray(out)
