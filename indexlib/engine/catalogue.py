"""A methodology's rules and readings in words, from its `rules.toml`: what the book and the reports cite."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin

from indexlib.errors import InputError, did_you_mean

RULES = "rules.toml"
OUR_OWN_CHOICE = "our own choice"
FORMS = {str: "text in quotes", float: "a number", bool: "true or false"}


@dataclass(frozen=True, kw_only=True)
class Rule:
    id: str
    rulebook: str
    """The name of the catalogue that states it."""
    title: str
    source: str = OUR_OWN_CHOICE
    """The section of that catalogue's document."""
    unconfirmed: bool = False
    """It rests on a document that we do not have. An `unconfirmed` reading says which part."""
    describes: bool = False
    """It only describes, so there is nothing to assert."""
    until: str = ""
    """The parameter with the date from which it has no bearing, where it treats only earlier reviews."""
    words: Sequence[str] = ()
    """What people in the field call it, for the book's search."""
    text: str = ""
    """The rule's only wording, in Markdown. `{name}` stands for that parameter's value."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Our choice where a source is unclear (`reading`), or cites a document that we do not have (`unconfirmed`)."""

    key: str
    rulebook: str
    rules: Sequence[str]
    kind: Literal["reading", "unconfirmed"] = "reading"
    title: str
    text: str
    """One paragraph, with `code` as in Markdown."""
    parameter: str | None = None
    other: str | float | bool | Sequence[str | float] | None = None
    """The value of `parameter` that gives the other reading."""
    departs_in: Sequence[str] = ()
    """The rulebooks whose source rules the other reading out. A validation asks a provider why it takes it."""


@dataclass(frozen=True, kw_only=True)
class Attribute:
    """A column of `attributes` that only this methodology reads."""

    name: str
    kind: Literal["number", "flag", "text"]
    meaning: str
    lowest: float | None = None
    highest: float | None = None
    fraction: bool = False
    """0.053 is 5.3%."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Catalogue:
    """The rules and readings of one methodology, after the shared ones, and the document that they restate."""

    name: str = ""
    file: Path | None = None
    title: str = ""
    document: str = ""
    rules: Mapping[str, Rule] = field(default_factory=dict, repr=False)
    readings: Mapping[str, Reading] = field(default_factory=dict, repr=False)
    attributes: Mapping[str, Attribute] = field(default_factory=dict, repr=False)
    needs_no_rule: Mapping[str, str] = field(default_factory=dict)
    """The document's sections that no rule restates, each with the reason."""
    no_bearing: Sequence[str] = ()
    """The shared rules and readings that do not touch this methodology. Its lists of readings leave them out."""
    without: Mapping[str, str] = field(default_factory=dict)
    """By `table` or `table.column`, where no call of the snapshot tells: `RULE: What happens without it.`"""
    tested_by: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The rules that set no limit, by what tests them in a validation: `dates`, `further_reviews`, `ladder`,
    `objective`, `levels`, `events`, or `series NAME` for one series alone. A finding cites the first of a list."""

    @property
    def own_rules(self) -> list[Rule]:
        """Those that its own document states."""
        return [rule for rule in self.rules.values() if rule.rulebook == self.name]

    def title_for(self, methodology: str) -> str:
        """With the methodology's name, where it shares the document with another."""
        if methodology == self.name:
            return self.title
        return f"{self.title} ({methodology})" if self.title else methodology


def read_catalogue(name: str, folder: Path, shared: Catalogue) -> Catalogue:
    """What the folder's `rules.toml` states, after the `shared` rules. Without the file, rules have only ids."""
    file = folder / RULES
    stated = _record(str(file), Catalogue, {"title": name} | _toml(file), name=name, file=file)
    if unknown := [key for key in stated.no_bearing if key not in (*shared.rules, *shared.readings)]:
        raise InputError(f"{file}: no_bearing has {unknown[0]}, which is no shared rule or reading. Take it out.")
    unused = set(stated.no_bearing)
    readings = {key: each for key, each in shared.readings.items() if key not in unused and set(each.rules) - unused}
    for key, entry in stated.readings.items():
        reading = _record(f"{file}, reading {key}", Reading, entry, key=key, rulebook=name)
        readings[key] = replace(reading, text=" ".join(reading.text.split()))
    unconfirmed = {rule for each in readings.values() if each.kind == "unconfirmed" for rule in each.rules}
    rules = dict(shared.rules)
    for key, entry in stated.rules.items():
        if key in shared.rules:
            raise InputError(f"{file}: the library has a rule {key}. Start your rules' ids with other letters.")
        rule = _record(f"{file}, rule {key}", Rule, entry, id=key, rulebook=name, unconfirmed=key in unconfirmed)
        rules[key] = replace(rule, text=rule.text.strip())
    attributes = {
        key: _record(f"{file}, attribute {key}", Attribute, entry, name=key) for key, entry in stated.attributes.items()
    }
    if bare := [key for key, text in stated.without.items() if ": " not in text]:
        raise InputError(f'{file}: under [without], write {bare[0]} as "RULE: What happens without it."')
    attributes, without = {**shared.attributes, **attributes}, {**shared.without, **stated.without}
    return replace(stated, rules=rules, readings=readings, attributes=attributes, without=without)


def catalogue_beside(file: str, name: str) -> Catalogue:
    """The shared rules, and those of the `rules.toml` beside this file, as in `catalogue_beside(__file__, "mine")`."""
    return read_catalogue(name, Path(file).resolve().parent, COMMON)


def joined(catalogues: Mapping[str, Catalogue]) -> Catalogue:
    """The rules and readings of all these, for a book or a list that covers them all."""
    return Catalogue(
        rules={key: rule for each in catalogues.values() for key, rule in each.rules.items()},
        readings={key: reading for each in catalogues.values() for key, reading in each.readings.items()},
    )


def _toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig")) if file.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}. Mend it there, and save it as UTF-8.") from None


def _record(where: str, record: Any, entry: Any, /, **filled_in: object) -> Any:
    known = {each.name: each for each in fields(record) if each.name not in filled_in}
    needed = [key for key, each in known.items() if each.default is MISSING and each.default_factory is MISSING]
    if not set(needed) <= set(entry):
        raise InputError(f"{where} needs {' and '.join(needed)}, each written as `key = value`. Add what it lacks.")
    for key, value in entry.items():
        if key not in known:
            hint = did_you_mean(key, known)
            raise InputError(f"{where}: nothing reads {key}.{hint} Choose from: {', '.join(known)}.")
        if not _fits(value, known[key].type):
            raise InputError(f"{where}: {key} has the wrong form. Give {_form(key, known[key].type)}.")
    values = {key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()}
    return record(**values, **filled_in)


def _fits(value: object, kind: Any) -> bool:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Literal:
        return value in inner
    if origin is Sequence:
        return isinstance(value, list) and all(_fits(each, inner[0]) for each in value)
    if origin is Mapping:
        return isinstance(value, dict) and all(_fits(each, inner[1]) for each in value.values())
    if origin is UnionType:
        return any(_fits(value, each) for each in inner)
    return type(value) is (dict if is_dataclass(kind) else kind) or (type(value), kind) == (int, float)


def _form(key: str, kind: Any) -> str:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " or ".join(f'"{each}"' for each in inner)
    if origin is Mapping and is_dataclass(inner[1]):
        return f"each a heading of its own, as in [{key}.NAME]"
    if origin is Mapping:
        return f"the heading [{key}], and under it each name with {_form(key, inner[1])}"
    if origin is UnionType:
        return ", or ".join(_form(key, each) for each in inner if each is not NoneType)
    return 'a list in brackets, as in ["A", "B"]' if origin is Sequence else FORMS[kind]


COMMON = read_catalogue("common", Path(__file__).parent, Catalogue())
"""The rules that every methodology shares."""
SHARED = Catalogue(rules=COMMON.rules, readings=COMMON.readings, without=COMMON.without)
"""The catalogue of a methodology that states no rules of its own."""
