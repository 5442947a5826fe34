"""Parameters are frozen dataclasses. Each field carries its rule, unit, meaning and allowed range."""

import dataclasses
import math
import numbers
import types
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from indexlib.errors import InputError, did_you_mean

P = TypeVar("P")
T = TypeVar("T")

YEARS = range(1900, 2200)
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Revision(NamedTuple):
    """A parameter had the value `was` before this day."""

    day: date
    parameter: str
    was: Any


def parameter(
    default: T,
    rule: str,
    unit: str,
    meaning: str,
    low: float = 0,
    high: float = math.inf,
    *,
    was: Mapping[str, T] | None = None,
) -> T:
    """A dataclass field. A number must lie from `low` to `high`; a `fraction` is at most 1 unless `high` says so.

    `default` is today's value. `was={"2024-06-24": 0.1}` gives the value before each day on which it was revised. The
    name of a parameter that is a date may stand for the day.
    """
    if unit == "fraction" and high == math.inf:
        high = 1
    about = {"rule": rule, "unit": unit, "meaning": meaning, "low": low, "high": high, "was": was or {}}
    return dataclasses.field(default=default, metadata=about)


def describe(parameters: Any) -> list[dict[str, Any]]:
    """One record for each parameter: `rule, parameter, value, default, unit, meaning`, in plain JSON types."""
    return [
        {
            "rule": field.metadata.get("rule", ""),
            "parameter": field.name,
            "value": _plain(getattr(parameters, field.name)),
            "default": _plain(None if field.default is dataclasses.MISSING else field.default),
            "unit": field.metadata.get("unit", ""),
            "meaning": field.metadata.get("meaning", ""),
        }
        for field in dataclasses.fields(parameters)
    ]


def revisions_of(parameters: Any, fixed: Collection[str] = ()) -> list[Revision]:
    """In order of time. A value that the user has `fixed` holds on every day, unless a parameter names its first."""
    found = []
    for field in dataclasses.fields(parameters):
        for when, was in field.metadata.get("was", {}).items():
            is_named = hasattr(parameters, str(when))
            try:
                day = _convert(getattr(parameters, when) if is_named else when, date | None)
            except ValueError:
                raise InputError(f"The parameter {field.name} was revised on {when!r}. Write YYYY-MM-DD.") from None
            if isinstance(day, date) and (is_named or field.name not in fixed):
                found.append(
                    Revision(day, field.name, getattr(with_changes(parameters, {field.name: was}), field.name))
                )
    return sorted(found, key=lambda each: each.day)


def history_of(parameters: Any, revisions: Sequence[Revision]) -> list[dict[str, Any]]:
    """One record for each revision: `day, rule, parameter, unit, meaning, from, to`, in plain JSON types."""
    rows, found = {row["parameter"]: row for row in describe(parameters)}, []
    for day, name, was in reversed(revisions):
        about = {key: rows[name][key] for key in ("rule", "parameter", "unit", "meaning")}
        found.append({"day": _plain(day), **about, "from": _plain(was), "to": rows[name]["value"]})
        rows[name]["value"] = _plain(was)
    return found[::-1]


def value_in_words(value: Any, unit: str = "") -> str:
    """A value for a sentence, unrounded: `7.5%` for a fraction, `USD 10 million` for dollars, else the bare value."""
    if isinstance(value, list | tuple):
        words = [value_in_words(item, unit) for item in value] or ["none"]
        return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, numbers.Real):
        return f"{value:%Y-%m-%d}" if isinstance(value, date) else str(value)
    number = float(value)
    if unit == "year":
        return str(value)
    if unit.startswith("fraction"):
        return _unrounded(100 * number).replace(".6666666667", "⅔").replace(".3333333333", "⅓") + "%"
    if unit == "USD":
        size, word = (1e9, " billion") if number >= 1e9 else (1e6, " million") if number >= 1e6 else (1, "")
        return f"USD {_unrounded(number / size)}{word}"
    return _unrounded(number)


def in_words(parameters: Any) -> dict[str, str]:
    """Each parameter as a sentence quotes it: in its unit, and a style by its English name."""
    words = {}
    for row in describe(parameters):
        text = value_in_words(row["value"], row["unit"])
        words[row["parameter"]] = text.replace("_", " ") if row["unit"] in ("style", "styles") else text
    return words


def with_changes(parameters: P, changes: Mapping[str, object]) -> P:
    """`parameters` with some values replaced. Each may be given as its own type or as text."""
    record: Any = parameters
    fields = {field.name: field for field in dataclasses.fields(record)}
    kinds = get_type_hints(type(record))
    values = {}
    for name, given in changes.items():
        if name not in fields:
            raise InputError(
                f"There is no parameter {name}.{did_you_mean(name, fields)} The parameters are: {', '.join(fields)}."
            )
        try:
            values[name] = _convert(given, kinds[name])
        except (TypeError, ValueError, KeyError, OverflowError):
            raise InputError(f"The parameter {name} cannot be {given!r}. Give {_wanted(kinds[name])}.") from None
        _check_range(fields[name], values[name])
    return dataclasses.replace(record, **values)


def _unrounded(number: float) -> str:
    return f"{number:z,.12g}".replace("-", "−")


def _plain(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return list(value) if isinstance(value, tuple) else value


def _convert(given: Any, kind: Any) -> object:
    text = str(given).strip()
    if get_origin(kind) in (Union, types.UnionType):
        return None if text.lower() in ("", "none") else _convert(given, get_args(kind)[0])
    if get_origin(kind) is Literal:
        return {str(choice).lower(): choice for choice in get_args(kind)}[text.lower()]
    if get_origin(kind) is tuple:
        parts = [part for part in text.split(",") if part.strip()] if isinstance(given, str) else given
        return tuple(_convert(part, get_args(kind)[0]) for part in parts)
    if kind is bool:
        return FLAGS[text.lower()]
    if kind is date:
        return given.date() if isinstance(given, datetime) else date.fromisoformat(text)
    if kind in (int, float):
        number = float(text[:-1] + "e-2") if text.endswith("%") else float(text)
        if not math.isfinite(number) or (kind is int and number != int(number)):
            raise ValueError(text)
        return kind(number)
    return text


def _wanted(kind: Any) -> str:
    if get_origin(kind) in (Union, types.UnionType):
        return _wanted(get_args(kind)[0]) + ", or none"
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, get_args(kind)))
    if get_origin(kind) is tuple:
        return f"a list with commas between its items, each {_wanted(get_args(kind)[0])}"
    words = {bool: "true or false", date: "a date as YYYY-MM-DD", int: "a whole number", float: "a number"}
    return words.get(kind, "text")


def _check_range(field: "dataclasses.Field[Any]", value: object) -> None:
    low, high = field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)
    if isinstance(value, date) and value.year not in YEARS:
        raise InputError(f"The parameter {field.name} cannot be {value}. Give a year from {YEARS[0]} to {YEARS[-1]}.")
    for number in value if isinstance(value, tuple) else (value,):
        if isinstance(number, int | float) and not isinstance(number, bool) and not low <= number <= high:
            allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            hint = " It is a fraction: write 5% as 0.05 or 5%." if field.metadata.get("unit") == "fraction" else ""
            raise InputError(f"The parameter {field.name} cannot be {number:g}. It must be {allowed}.{hint}")
