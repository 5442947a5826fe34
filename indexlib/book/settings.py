"""The reader's own market, as `make book DATA=...` hands it to each chapter's kernel."""

import json
import os
from dataclasses import asdict, dataclass, field
from typing import Any

VARIABLE = "INDEXLIB_BOOK"
RUN_FOR = "INDEXLIB_BOOK_FOR"
"""`site` where the outputs become pages, `tests` where nobody sees them, and nothing in a notebook."""
SAMPLES_OF = "INDEXLIB_BOOK_SAMPLES_OF"


@dataclass(frozen=True, kw_only=True)
class OwnData:
    data: str
    rulebook: str
    month: str | None = None
    start: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    waive: list[str] = field(default_factory=list)
    waived: list[str] = field(default_factory=list)
    """`waive`, with the rules that fall with them."""

    def as_environment(self) -> dict[str, str]:
        return {VARIABLE: json.dumps(asdict(self), default=str)}


def own_data() -> OwnData | None:
    """None where the book runs on the sample."""
    return OwnData(**json.loads(os.environ[VARIABLE])) if os.environ.get(VARIABLE) else None
