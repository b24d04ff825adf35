"""Type names shared by the analysis."""

from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Kind = Literal["minus", "sum"]
