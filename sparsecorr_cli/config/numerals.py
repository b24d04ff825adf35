"""Numbers as people type them. What has two readings raises ValueError; nothing is evaluated."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal, DecimalException

from sparsecorr_cli.config.tree import shown

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SIGNS = str.maketrans("−–‐×·’", "---x*'")
_DIGITS = r"[0-9.,][0-9.,_' ]*+"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?:"
    rf"(?:(?P<factor>{_DIGITS})[*x] ?)?10 ?(?:\^|\*\*) ?"
    rf"(?P<open>[({{])?(?P<power>[+-]?(?:[0-9]*+[.,])?[0-9]++)(?(open)[)}}])"
    rf"|(?P<digits>{_DIGITS})(?:[eE](?P<exponent>[+-]?[0-9]+)|/ ?(?P<divisor>{_DIGITS}))?"
    rf") ?(?P<unit>[^\W\d_]+|%)?"
)
_TWO_READINGS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<mark>[,._' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*)"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]+))?"
)
_UNGROUPED = re.compile(r"[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+")


def parse_number(text: str, *, units: Mapping[str, str], whole: bool) -> Decimal | None:
    """The number in `text`, or None if it is not one.

    `units` gives the factor of each unit that may follow, in lower case. `whole` says that a
    count is expected, which settles `100,000`. Decimal arithmetic makes 0.013 mm exactly 13 um.

    >>> float(parse_number("1,5 cm", units={"cm": "10"}, whole=False))
    15.0
    """
    plain = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text))
    plain = " ".join(plain.translate(_SIGNS).split())
    if re.fullmatch(r"[0-9.]+( ?: ?[0-9.]+)+", plain):
        raise ValueError(f"{shown(text)} has a colon, as a range or a ratio does; write one number")
    match = _NUMBER.fullmatch(plain)
    if match is None:
        return None
    try:
        value = _magnitude(match, whole=whole)
        if match["unit"]:
            unit = match["unit"].lower().replace("μ", "u")
            if unit not in units:
                remedy = f"use one of {', '.join(units)}" if units else "write the number alone"
                raise ValueError(f"{shown(text)} has a unit that this key does not take; {remedy}")
            value *= Decimal(units[unit])
    except DecimalException:
        raise ValueError(f"{shown(text)} is not a finite number; check its digits") from None
    if value and not -300 < value.adjusted() < 300:
        raise ValueError(f"{shown(text)} is too large or too small; check its exponent")
    return -value if match["sign"] == "-" else value


def _magnitude(match: re.Match[str], *, whole: bool) -> Decimal:
    if match["power"]:
        factor = _decimal(match["factor"] or "1", whole=False)
        # In floats, so that 10^-4.8 equals Python's 10**-4.8 to the last bit.
        power = Decimal(match["power"].replace(",", "."))
        if power == power.to_integral_value() or abs(power) > 300:
            return factor * Decimal(10) ** max(power, Decimal(-999))
        return factor * Decimal(10.0 ** float(power))
    if match["exponent"]:
        return Decimal(f"{_decimal(match['digits'], whole=False):f}e{match['exponent']}")
    value = _decimal(match["digits"], whole=whole)
    return value / _decimal(match["divisor"], whole=whole) if match["divisor"] else value


def _decimal(digits: str, *, whole: bool) -> Decimal:
    digits = digits.strip()
    if _TWO_READINGS.fullmatch(digits):
        fraction, thousands = Decimal(digits.replace(",", ".")), re.sub("[.,]", "", digits)
        if whole and "," in digits:
            return Decimal(thousands)
        if not whole and "." in digits:
            return fraction
        mark = "comma" if "," in digits else "point"
        raise ValueError(
            f"{shown(digits)} is ambiguous: a decimal {mark} or a thousands separator? "
            f"Write {fraction.normalize():f} or {thousands}"
        )
    if _UNGROUPED.fullmatch(digits):
        return Decimal(digits.replace(",", "."))
    if grouped := _GROUPED.fullmatch(digits):
        return Decimal(
            f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}"
        )
    raise ValueError(f"{shown(digits)} is not one number; write it like 1500 or 1.5")
