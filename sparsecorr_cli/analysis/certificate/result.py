"""What a certificate is asked for, and what it says."""

import math
from dataclasses import dataclass, field
from typing import Literal

ARMS = ("position", "momentum")


@dataclass(frozen=True)
class Treatments:
    """What the certificate guards against. Switching one off turns it into an assumption."""

    smear: Literal["auto", "rows", "columns"] | None = "auto"
    crosstalk: bool = True
    pixel_limit: bool = True
    tails: bool = True
    edges: bool = True
    ellipse: bool = True
    is_spad: bool = False

    @property
    def assumptions(self) -> list[str]:
        unguarded = {
            "The camera has no smear.": self.smear is None,
            "The camera has no crosstalk.": not self.crosstalk,
            "Widths below 1/sqrt(6) pixel can be measured.": not self.pixel_limit,
            "Both peaks are Gaussian.": not self.tails,
            "The edges of the frame cut neither peak.": not self.edges,
            "Both peaks are round.": not self.ellipse,
        }
        return [
            "Accidental coincidences are subtracted. Correlations as broad as the beam count as "
            "accidentals, as do tails too faint to see beyond 2.5 times a peak's width, unless "
            "they are those of a sinc or a Lorentzian.",
            "The peaks come from photon pairs, and not from thermal bunching or classical speckle.",
            "The detected pairs are a fair sample of the state, and it is the same in both arms.",
            "The optics are as configured: wavelength, pixel pitch, magnifications and focal "
            "length, with the two arms in conjugate planes.",
            *(text for text, assumed in unguarded.items() if assumed),
        ]


@dataclass(frozen=True)
class Certificate:
    """Each bound holds by itself at ``confidence``; None means that the data set no bound."""

    confidence: float
    assumptions: list[str]
    reason: str | None = None  # why nothing is certified
    ebits: float | None = None  # both transverse axes together
    ebits_x: float | None = None
    ebits_y: float | None = None
    treatments: dict[str, str] = field(default_factory=dict)  # what each one did
    warnings: list[str] = field(default_factory=list)

    @property
    def dimension_per_axis(self) -> float | None:
        return None if self.ebits is None else float(2 ** (self.ebits / 2))

    @property
    def epr_product(self) -> float | None:
        return None if self.ebits is None else float(2 ** (-self.ebits / 2) / math.e)

    @property
    def entangled(self) -> bool:
        return self.epr_product is not None and self.epr_product < 0.5

    @property
    def schmidt_number(self) -> int:
        if self.ebits is None or not self.entangled:
            return 1
        return max(math.ceil(2**self.ebits), 2)
