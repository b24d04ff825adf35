"""What a stored certificate lets a page claim."""

from dataclasses import dataclass
from typing import Any

from sparsecorr_cli.report.extent import Extent
from sparsecorr_cli.report.numbers import number

_OLDER = (
    "This result is from a release without the strict bound, so it holds only if correlations as "
    "broad as the beam are noise. Run 'sparsecorr run' again to test that."
)


@dataclass(frozen=True)
class Verdict:
    word: str  # certified, conditional or none
    statement: str  # with its condition or its reason
    # The strict, conditional and entropic bounds; None where one does not show entanglement.
    per_axis: dict[str, float | None]

    @classmethod
    def of(cls, certificate: dict[str, Any]) -> "Verdict":
        """From ``certificate`` in a result.json of any release."""
        older = "conditional" if certificate["entangled"] else "none"
        word, strict = certificate.get("verdict", older), certificate.get("strict") or {}
        bounds = {
            "strict": strict.get("schmidt_per_axis") if word == "certified" else None,
            "conditional": certificate.get("schmidt_per_axis"),
            "entropic": certificate["dimension_per_axis"],
        }
        reason = certificate["reason"] if word == "none" else certificate.get("condition")
        said = [certificate.get("statement", _OLDER if word != "none" else None), reason]
        shown = {
            name: float(value) if word != "none" and value and value > 1 else None
            for name, value in bounds.items()
        }
        return cls(str(word), " ".join(filter(None, said)), shown)


def matrix_words(result: dict[str, Any]) -> str:
    """What is missing because the matrix was not kept, and how to get it; else empty."""
    if all(arm.get("matrix", True) for arm in result.get("arms", {}).values()):
        return ""
    return (
        "The matrix was not kept, so there is no windowed or regularised estimate and no figure of "
        "the matrix; the certificate needs neither. To get them, set covariance.matrix to true."
    )


def forecast_words(result: dict[str, Any]) -> str:
    """What more frames would certify, for the terminal and the page; empty without a forecast."""
    certificate, extent = result["certificate"], Extent.of(result)
    forecast = certificate["forecast"]
    if not forecast["frames"]:
        return ""

    def about(frames: float) -> str:
        return f"about {extent.words(float(f'{frames:.2g}'))} an arm"

    more = "frames" if extent.unit == "frames" else "time"
    goals = {f"{forecast['next_dimension']} per axis": forecast["frames_for_next_dimension"]}
    if certificate["verdict"] != "certified":
        goals["a strict verdict"] = forecast["frames_for_strict"]
    parts = [
        f"{goal} needs {about(frames)}" if frames else f"{more} alone will not give {goal}"
        for goal, frames in goals.items()
    ]
    if (then := forecast["schmidt_per_axis"][2]) > 1:
        gain = f"four times the {more} would give about {number(then, 2)} per axis"
        parts.insert(0, f"{gain} if broad correlations are noise")
    limit = more if forecast["limit"] == "frames" else forecast["limit"]
    return f"{'; '.join(parts)}. The limit now: {limit}."
