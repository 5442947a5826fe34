"""A pass must hold however the unknowns fall, and so must a failure."""

import math
from dataclasses import dataclass, replace

from indexlib.parts import TOLERANCE, Finding

NOISE = (
    "That is within the uncertainty of the data.",
    "Please send the emissions and the parent's weights that you used.",
)
ROUNDING = (
    "The weights' rounding could turn it.",
    "Please send the weights with more decimals.",
)


@dataclass(frozen=True, kw_only=True)
class Test:
    """A figure beside its limit. It is met where the excess is 0 or less."""

    found: float
    allowed: float
    """In both, averages fill the gaps. They are shown, and decide nothing."""
    least: float
    most: float
    """The lowest and the highest excess, however the gaps are filled."""
    gaps: str
    """What is missing, and for which firms."""
    rounding: float
    noise: float
    """How far the weights' rounding, and the data's uncertainty, can move it."""
    is_stated: bool
    """Whether the user has stated that uncertainty."""

    @property
    def verdict(self) -> str:
        slight = 10 * TOLERANCE * max(1.0, self.found)
        if self.most + self.rounding <= slight:
            return "pass"
        if self.least - self.rounding > self.noise + slight:
            return "fail"
        if self.least > 0 and self.most <= self.noise:
            return "consistent"
        return "question"

    def open_on(self, gaps: str) -> "Test":
        """The same, where these gaps could make the excess anything."""
        return replace(self, least=-math.inf, most=math.inf, gaps=gaps)

    def finding(self, rule: str, words: str, **more: object) -> Finding:
        """With the unknown that keeps it open, and what to ask for."""
        verdict, why, ask = self.verdict, "", ""
        if verdict == "fail":
            why = f"It fails whatever {self.gaps} may be." if self.gaps else ""
            ask = "Please explain the difference, or send the figures that you used."
        elif verdict == "pass":
            why = f"It passes whatever {self.gaps} may be." if self.gaps else ""
        elif verdict == "question" and self.least < self.most:
            why = (
                f"That is an estimate, and what is missing could turn it: {self.gaps}."
            )
            ask = f"Please send {self.gaps}."
        elif self.least > self.rounding or verdict == "consistent":
            why, ask = NOISE
        else:
            why, ask = ROUNDING
        return Finding(
            f"{words} {why}".strip(),
            verdict=verdict,
            rule=rule,
            ask=ask,
            is_accepted=verdict == "consistent" and self.is_stated,
            **more,  # type: ignore[arg-type]
        )
