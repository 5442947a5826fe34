"""Every rule and every reading by name: one `rules.toml` for each rulebook, and one for the rules that they share.

A rule's wording stands in its chapter. The catalogue holds what the book, the commands and the reports all cite.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from indexlib.rulebooks import NAMES

COMMON = "common"
SHEETS = (COMMON, *NAMES)
OUR_OWN_CHOICE = "our own choice"


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The rules of one rulebook, or the shared ones, and the published document that they restate."""

    name: str
    title: str
    document: str


@dataclass(frozen=True, kw_only=True)
class Rule:
    id: str
    rulebook: str
    title: str
    source: str = OUR_OWN_CHOICE
    """The section of the sheet's document."""
    unconfirmed: bool = False
    """It rests on a document that we do not have. An `unconfirmed` reading says which part."""
    describes: bool = False
    """It only describes, so there is nothing to assert."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Our choice where a source is unclear (`reading`), or cites a document that we do not have (`unconfirmed`)."""

    key: str
    rulebook: str
    rules: tuple[str, ...]
    kind: Literal["reading", "unconfirmed"] = "reading"
    title: str
    text: str
    """One paragraph, with `code` as in Markdown."""
    parameter: str | None = None
    other: str | float | bool | None = None
    """The value of `parameter` that gives the other reading."""


@cache
def sheets() -> dict[str, Sheet]:
    return {name: Sheet(name=name, title=_read(name)["title"], document=_read(name)["document"]) for name in SHEETS}


@cache
def rules() -> dict[str, Rule]:
    """By id, the shared rules first."""
    unconfirmed = {rule for reading in readings() if reading.kind == "unconfirmed" for rule in reading.rules}
    return {
        rule: Rule(id=rule, rulebook=name, unconfirmed=rule in unconfirmed, **fields)
        for name in SHEETS
        for rule, fields in _read(name)["rules"].items()
    }


@cache
def readings() -> tuple[Reading, ...]:
    return tuple(
        Reading(key=key, rulebook=name, **fields | {"rules": tuple(fields["rules"]), "text": _one_line(fields["text"])})
        for name in SHEETS
        for key, fields in _read(name)["readings"].items()
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())


@cache
def _read(name: str) -> dict[str, Any]:
    folder = files(__package__) if name == COMMON else files(__package__) / name.replace("-", "_")
    return tomllib.loads((folder / "rules.toml").read_text(encoding="utf-8"))
