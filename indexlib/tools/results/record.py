"""What a result keeps of each review beside its tables: its dates, the data that it read, and the code that made it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.decision import Decision
from indexlib.engine.setup import Setup
from indexlib.market.asof import day_text

LIBRARY = Path(__file__).parents[2]
DECIDES_WEIGHTS = ("market", "limits", "levels", "optimise", "engine", "parts")


def record_of(decision: Decision) -> dict[str, Any]:
    dates = asdict(decision.dates)
    record = {"made_by": made_by(decision.setup), "dates": dates, "read": dict(sorted(decision.read.items()))}
    return json.loads(json.dumps(record, default=day_text))


def stored_dates(stored: Mapping[str, Any]) -> Dates:
    holds_days = {each.name for each in fields(Dates) if "Timestamp" in str(each.type)}
    return Dates(**{name: restored(value, name in holds_days) for name, value in stored.items()})


def restored(value: Any, holds_days: bool = True) -> Any:
    """From JSON's types."""
    if isinstance(value, list):
        return tuple(restored(each, holds_days) for each in value)
    if isinstance(value, dict):
        return {name: restored(each, holds_days) for name, each in value.items()}
    return pd.Timestamp(value).as_unit("us") if holds_days and value else value


def made_by(setup: Setup) -> str:
    """The release, and a digest of the source that decides weights: the library's, and the rulebook's."""
    own = {file: each for file, each in setup.code.hashes.items() if file.endswith(".py")} if setup.code else {}
    code = f"{_source_digest(setup.name)}{own}"
    return f"indexlib {version_of('indexlib')}, code {hashlib.sha256(code.encode()).hexdigest()[:12]}"


@cache
def _source_digest(rulebook: str) -> str:
    folders = (*DECIDES_WEIGHTS, f"rulebooks/{rulebook.replace('-', '_')}")
    files = sorted((file for folder in folders for file in (LIBRARY / folder).rglob("*.py")), key=Path.as_posix)
    return hashlib.sha256("".join(file.read_text(encoding="utf-8") for file in files).encode()).hexdigest()


@cache
def version_of(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
