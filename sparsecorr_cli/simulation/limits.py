"""Checks of the simulator's settings."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from sparsecorr_cli.errors import ConfigError


def check_range(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Require a finite number from ``low`` to ``high``, both included."""
    # Compared as it is, since a whole number may be too large for a float.
    number: Any = value
    if not (isinstance(value, Real) and low <= number <= high and abs(number) != math.inf):
        span = f" from {low:.10g} to {high:.10g}" if high < math.inf else f" of {low:g} or more"
        raise ConfigError(
            f"{name} is {value!r}; give a finite number{span if low > -math.inf else ''}."
        )


def check_positive(name: str, value: object) -> None:
    check_range(name, value, 1e-12, 1e12)


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    if not isinstance(value, Integral):
        raise ConfigError(f"{name} is {value!r}; give a whole number.")
    check_range(name, value, low, high)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise ConfigError(f"{name} is {value!r}; give one of {', '.join(choices)}.")
