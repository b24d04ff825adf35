"""Where frames lie in a file as plain pixels, so that they can be read again without its reader."""

from dataclasses import dataclass

from sparsecorr_cli.arrays import Array


@dataclass(frozen=True)
class Placement:
    offsets: Array  # (frames,) in bytes
    dtype: str  # with its byte order
    transposed: bool = False  # a frame is stored column by column
    xor: int = 0  # the bits to flip in each value
