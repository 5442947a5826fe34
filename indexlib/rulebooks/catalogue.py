"""Every rule and every reading by name: one `rules.toml` for each rulebook, and one for the rules that they share.

The catalogue holds what the book, the commands and the reports all cite. A rule's wording is its `text` in
`rules.toml`. Without one, it stands in the rule's box in a chapter, and `make baseline` copies it to `wording.toml`.
"""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from indexlib.engine.catalogue import OUR_OWN_CHOICE as OUR_OWN_CHOICE
from indexlib.engine.catalogue import Reading as Reading
from indexlib.engine.catalogue import Rule as Rule
from indexlib.rulebooks import EU, NAMES

COMMON = "common"
SHEETS = (COMMON, *NAMES, EU)


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The rules of one rulebook, or the shared ones, and the published document that they restate."""

    name: str
    title: str
    document: str
    needs_no_rule: dict[str, str] = field(default_factory=dict)
    """The document's sections that no rule restates, each with the reason."""
    tested_by: dict[str, list[str]] = field(default_factory=dict)
    """The rules that set no limit, by what tests them in a validation: `dates`, `further_reviews`, `ladder`,
    `objective`, `levels`, or `series NAME` for one series alone. A finding cites the first of a list."""


_own: dict[str, dict[str, Any]] = {}


def add_own(name: str, sheet: dict[str, Any]) -> None:
    """Takes in a user's `rules.toml`. Of two that share a rule's id, the later counts."""
    _own.pop(name, None)
    _own[name] = sheet
    for remembered in (sheets, rules, readings, _read):
        remembered.cache_clear()


@cache
def sheets() -> dict[str, Sheet]:
    own_keys = ("title", "document", "needs_no_rule", "tested_by")
    return {
        name: Sheet(name=name, **{key: value for key, value in _read(name).items() if key in own_keys})
        for name in (*SHEETS, *_own)
    }


@cache
def rules() -> dict[str, Rule]:
    """By id, the shared rules first."""
    unconfirmed = {rule for reading in readings() if reading.kind == "unconfirmed" for rule in reading.rules}
    return {
        rule: Rule(id=rule, rulebook=name, unconfirmed=rule in unconfirmed, **_with_wording(name, rule, fields))
        for name in (*SHEETS, *_own)
        for rule, fields in _read(name)["rules"].items()
    }


@cache
def readings() -> tuple[Reading, ...]:
    return tuple(
        Reading(key=key, rulebook=name, **fields | {"rules": tuple(fields["rules"]), "departs_in": tuple(fields.get("departs_in", ())), "text": _one_line(fields["text"])})
        for name in (*SHEETS, *_own)
        for key, fields in _read(name)["readings"].items()
    )


def _with_wording(name: str, rule: str, fields: dict[str, Any]) -> dict[str, Any]:
    text = fields.get("text") or _read(name, "wording.toml").get(rule, "")
    return fields | {"text": text.strip(), "words": tuple(fields.get("words", ()))}


def _one_line(text: str) -> str:
    return " ".join(text.split())


@cache
def _read(name: str, file: str = "rules.toml") -> dict[str, Any]:
    if name in _own:
        return _own[name] if file == "rules.toml" else {}
    folder = files("indexlib.engine") if name == COMMON else files(__package__) / name.replace("-", "_")
    return tomllib.loads((folder / file).read_text(encoding="utf-8"))
