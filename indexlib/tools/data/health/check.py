"""What a check is. Its findings fail where the data has a fault, and are questions where it earns a warning."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from indexlib.engine.judging import QUESTION, Finding
from indexlib.market.market import Market


@dataclass(frozen=True)
class Check:
    name: str
    find: Callable[[Market], Iterable[Finding]]
    needs: tuple[str, ...]
    """It is made where all these tables have rows. The first is the one to mend."""
    mend: str
    uses: tuple[str, ...] = ()
    """Tables that it reads where they are there."""
    verdict: str = QUESTION
    """What fails stops any run that reaches it."""
    matters: Literal["on its day", "onwards", "never"] = "on its day"
    """When a run repeats a warning: if it used the warning's day, or any later day, or not at all."""

    def signed(self, finding: Finding, market: Market) -> Finding:
        """One of its findings, with the check's name, file and mend."""
        file = market.file_name(self.needs[0])
        return replace(finding, verdict=self.verdict, entry=self.name, file=file, mend=self.mend)
