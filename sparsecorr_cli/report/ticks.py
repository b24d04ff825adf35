"""A few round ticks, labelled in plain text: Matplotlib's mathtext is slow."""

import math

Ticks = dict[float, str]

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def short(value: float, digits: int = 3) -> str:
    """
    >>> [short(value) for value in (0, -0.25, 1500, 1e5, 2.5e-6)]
    ['0', '−0.25', '1500', '10⁵', '2.5×10⁻⁶']
    """
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if -4 < int(power) < 4:
        text = f"{float(f'{mantissa}e{power}'):.10g}"
    else:
        text = f"{float(mantissa):.10g}×".removeprefix("1×") + "10"
        text += str(int(power)).translate(_RAISED)
    return text.replace("-", "−")


def linear(low: float, high: float, most: int = 4, *, whole: bool = False) -> Ticks:
    """
    >>> list(linear(-0.7, 1.2).values()), list(linear(-0.5, 0.5, whole=True))
    (['−0.5', '0', '0.5', '1'], [0])
    """
    low, high = sorted((low, high))
    power = math.floor(math.log10((high - low) / most or 1))
    unit = 10 ** (max(power, 0) if whole else power)
    choices = [
        [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        for step in (factor * unit for factor in (1, 2, 5, 10, 20, 4))
    ]
    # Steps of four are a last resort, where two gives too many ticks and five too few.
    few = (places for places in choices if len(places) <= most)
    places = max(few, key=lambda places: min(len(places), 3))
    return {place: f"{place:,}" if whole else short(place, 7) for place in places}


def around_zero(reach: float) -> Ticks:
    """
    >>> list(around_zero(47).values())
    ['−20', '0', '20']
    """
    unit = 10.0 ** math.floor(math.log10(reach))
    step = max(factor * unit for factor in (0.5, 1, 2, 5) if factor * unit <= 0.9 * reach)
    return {place: short(place) for place in (-step, 0.0, step)}


def logarithmic(low: float, high: float, most: int = 6, *, whole: bool = False) -> Ticks:
    """
    >>> list(logarithmic(0.8, 30).values()), list(logarithmic(50, 2e7, most=3).values())
    (['1', '2', '5', '10', '20'], ['100', '10⁴', '10⁶'])
    """
    powers = range(math.floor(math.log10(low)), min(math.ceil(math.log10(high)), 307) + 1)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        places = [f * 10.0**p for p in powers for f in factors if low <= f * 10.0**p <= high]
        if len(places) <= most:
            break
    if len(places) < 3 and high < 10 * low:
        return linear(low, high, most - 1, whole=whole)
    return {place: short(place) for place in places[:: math.ceil(len(places) / most)]}
