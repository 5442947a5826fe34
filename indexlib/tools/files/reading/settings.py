"""`market.toml`: what a folder says about itself."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from indexlib.errors import InputError, did_you_mean
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.dates import ORDERS
from indexlib.tools.files.reading.sheet import Spelling, shown
from indexlib.tools.files.schema import FORMAT, TABLES

FILE = "market.toml"
_SPELLINGS = {"date_order": tuple(ORDERS), "decimal": (".", ",")}
_KEYS = {"format": int, "name": str, "risk_currency": str, "synthetic": bool, "own": list}
_TYPES = {int: "a whole number", str: "text in quotation marks", bool: "true or false", list: 'a list, as ["a", "b"]'}


@dataclass(frozen=True)
class Settings:
    name: str = ""
    risk_currency: str = "USD"
    synthetic: bool = False
    spellings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by table; "" is the whole folder
    own: tuple[str, ...] = ()  # the user's own columns and files, which no rule is to read

    def spelling(self, table: str) -> Spelling:
        said = {**self.spellings.get("", {}), **self.spellings.get(table, {})}
        return Spelling(**said, setting=f'add the line {table}.{{key}} = "{{value}}" (if that is right) to {FILE}')

    def text(self) -> str:
        name = json.dumps(self.name, ensure_ascii=False).replace("\x7f", "\\u007f")
        synthetic = str(self.synthetic).lower()
        text = f'format = {FORMAT}\nname = {name}\nrisk_currency = "{self.risk_currency}"\nsynthetic = {synthetic}\n'
        return text + (f"own = {json.dumps(self.own, ensure_ascii=False)}\n" if self.own else "")


def read_settings(folder: Path) -> Settings:
    path = next((path for path in sorted(folder.iterdir(), reverse=True) if path.name.lower() == FILE), None)
    if path is None:
        return Settings()
    limits.at_most(FILE, path.stat().st_size, limits.LINE_BYTES, "bytes")
    raw = path.read_bytes()
    try:
        said = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{FILE}: {error}. Write one `key = value` a line, in UTF-8.") from None
    version = said.get("format", FORMAT)
    if type(version) is int and not 1 <= version <= FORMAT:
        raise InputError(f"{FILE} has format = {version}, and this release reads format {FORMAT}. Upgrade indexlib.")
    spellings = {
        "": checked_spelling({"date_order": said.pop("date_order")} if "date_order" in said else {}, f"{FILE}: ")
    }
    for table in TABLES:
        if isinstance(said.get(table), dict):
            spellings[table] = checked_spelling(said.pop(table), f"{FILE}: {table}.")
    return checked_settings(said, FILE, spellings)


def checked_settings(said: Mapping[str, Any], where: str, spellings: Mapping[str, Mapping[str, str]]) -> Settings:
    for key, value in said.items():
        if key not in _KEYS:
            known = [*_KEYS, "date_order", "TABLE.date_order", "TABLE.decimal"]
            raise InputError(f"{where}: {shown(key)} is not one of {', '.join(known)}.{did_you_mean(key, known)}")
        if type(value) is not _KEYS[key]:
            raise InputError(f"{where}: {key} is {shown(repr(value))}. Write {_TYPES[_KEYS[key]]}.")
    currency = said.get("risk_currency", "USD")
    if not re.fullmatch("[A-Za-z]{3}", currency):
        raise InputError(f"{where}: risk_currency {shown(currency)} is no ISO code. Write one, such as USD.")
    own = tuple(map(str, said.get("own", ())))
    return Settings(said.get("name", ""), currency.upper(), said.get("synthetic", False), spellings, own)


def checked_spelling(said: Mapping[str, Any], prefix: str) -> Mapping[str, str]:
    for key, value in said.items():
        if key not in _SPELLINGS:
            raise InputError(f"{prefix}{shown(key)} is unknown. A table takes date_order and decimal.")
        if value not in _SPELLINGS[key]:
            choices = " or ".join(f'"{choice}"' for choice in _SPELLINGS[key])
            raise InputError(f"{prefix}{key} is {shown(repr(value))}. Write {choices}.")
    return said
