"""Text, ids, codes and flags. Each distinct cell is looked at once."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pycountry

from indexlib.errors import did_you_mean
from indexlib.tools.files.encoding import FORMULA_STARTS
from indexlib.tools.files.reading.sheet import NO_VALUE, Cells, RawSheet, distinct, plain_name, shown
from indexlib.tools.files.schema import Column

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "ja", "vrai", "oui", "waar", "verdadero", "vero")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "nein", "faux", "non", "onwaar", "falso")
_OTHER_COUNTRY_CODES = ("XK", "AN")  # Kosovo, and the Netherlands Antilles until 2010
_OTHER_SPELLINGS = {"spinoff": "spin_off", "reorganization": "reorganisation", "cashflow": "cash_flow"}
_MARKET_NAMES = {
    "britain": "GB",
    "czech republic": "CZ",
    "korea": "KR",
    "korea (south)": "KR",
    "macau": "MO",
    "russia": "RU",
    "turkey": "TR",
    "uae": "AE",
    "uk": "GB",
}


class _Unreadable(Exception):
    """Why a cell cannot be read, as the rest of a sentence that starts with the cell."""


def read_words(sheet: RawSheet, column: Column, cells: Cells) -> pd.Categorical:
    """The categories are sorted, and all in use. A faulty cell becomes empty."""
    codes, texts = distinct(cells.values)
    used = np.zeros(len(texts), bool)
    used[codes] = True
    read = _reader(column)
    words: list[str | None] = [None] * len(texts)
    reasons = {}
    for at in np.flatnonzero(used):
        try:
            words[at] = read(texts[at]) if texts[at] else None
        except _Unreadable as reason:
            reasons[at] = f"{column.name} {shown(texts[at])} {reason}"
    if reasons:
        sheet.fault(np.isin(codes, list(reasons)), lambda at: reasons[codes[at]], column.name)
    if column.kind == "text" and column.groups:
        _check_one_spelling(sheet, column, codes, words)
    categories = pd.Index(sorted({word for word in words if word is not None}), dtype="str")
    recode = categories.get_indexer(pd.Index(words, dtype="str")).astype(np.min_scalar_type(-len(categories) - 2))
    return pd.Categorical.from_codes(recode[codes], categories, validate=False)


def read_flags(sheet: RawSheet, column: Column, cells: Cells) -> pd.arrays.BooleanArray:
    words = read_words(sheet, column, cells)
    return pd.arrays.BooleanArray(np.asarray(words == "true"), words.isna())


def country_code(name: str) -> str | None:
    """The two-letter code of a country, from its name or another code."""
    try:
        return _MARKET_NAMES.get(name.lower()) or pycountry.countries.lookup(name).alpha_2
    except LookupError:
        return None


def is_currency(code: str) -> bool:
    return code == "GBX" or pycountry.currencies.get(alpha_3=code) is not None


def folded(label: str) -> str:
    """What is left of a label without its case, its spacing and a full stop."""
    return plain_name(label).rstrip(".")


def _check_one_spelling(sheet: RawSheet, column: Column, codes: np.ndarray, words: list[str | None]) -> None:
    """`Banks` and `banks` would be two groups, each with a limit or a ranking of its own."""
    counts = np.bincount(codes, minlength=len(words))
    commonest = {folded(word): word for _, word in sorted((counts[at], word) for at, word in enumerate(words) if word)}
    odd = np.array([bool(word) and commonest[folded(word or "")] != word for word in words])

    def says(at: int) -> str:
        word = words[codes[at]] or ""
        return f"{column.name} {shown(word)} is also spelt {shown(commonest[folded(word)])}. Write it one way."

    sheet.fault(odd[codes], says)


def _reader(column: Column) -> Callable[[str], str | None]:
    if column.kind != "text":
        return {"id": _id, "flag": _flag, "country": _country, "currency": _currency}[column.kind]
    known = {folded(word): word for word in column.choices or column.usual}

    def read(text: str) -> str:
        if not known:
            return text[1:] if text[0] == "'" and text.lstrip("'").startswith(FORMULA_STARTS) else text
        word = known.get(_OTHER_SPELLINGS.get(folded(text), folded(text)))
        if word is None and column.choices:
            raise _Unreadable(f"is unknown. Write one of: {column.range}.{did_you_mean(text.lower(), column.choices)}")
        return word or text

    return read


def _id(text: str) -> str:
    if (bare := text.lstrip("'")).startswith(FORMULA_STARTS):
        raise _Unreadable(
            f"starts with {text.removesuffix(bare[1:])}, so a spreadsheet would run it as a formula. Rename it."
        )
    if not text.isprintable() or len(text) > 200:
        raise _Unreadable("holds a line break or a hidden character, or more than 200 letters. Rename it.")
    return text


def _flag(text: str) -> str | None:
    word = text.lower()
    if word in NO_VALUE:
        return None
    if word not in _TRUE + _FALSE:
        raise _Unreadable("is neither true nor false. Write true or false, yes or no, or 1 or 0.")
    return "true" if word in _TRUE else "false"


def _country(text: str) -> str:
    code = text.upper()
    if code in _OTHER_COUNTRY_CODES or pycountry.countries.get(alpha_2=code):
        return code
    meant = country_code(text)
    raise _Unreadable(f"is not a two-letter ISO country code. Write {meant or 'one, such as US or GB'}.")


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise _Unreadable("is not a three-letter ISO currency code. Write one, such as USD, or GBX for pence.")
    return "GBX" if text == "GBp" else text.upper()
