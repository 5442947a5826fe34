"""Keeps generated markets on disk. Whatever goes wrong with the cache, the market is made anew."""

import hashlib
import inspect
import json
import os
import shutil
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs
import pyarrow as pa

from indexlib.errors import InputError
from indexlib.market.market import InputFile, Market
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.files import reading, schema
from indexlib.tools.files.folder import make_market
from indexlib.tools.files.writing import whole_folder

CONTENTS = "contents.json"
CHECKS_OF_CHANCE = ("moves", "health/prices", "health/stopped", "health/units")


def cache_folder(recipe: Recipe) -> Path:
    root = Path(os.environ.get("INDEXLIB_CACHE") or platformdirs.user_cache_path("indexlib")).expanduser()
    return root / "samples" / f"{recipe.name}-{recipe.securities}-{recipe.years}-{recipe.seed}-{_version()}"


def load(recipe: Recipe) -> Market | None:
    """None where the market is not there, or where a file is not as it was written."""
    folder = cache_folder(recipe)
    try:
        seal, _, text = (folder / CONTENTS).read_bytes().partition(b"\n")
        if seal.decode() != _sha256(text):
            return None
        tables, files = {}, {}
        for table, entry in json.loads(text).items():
            stored = (folder / f"{table}.parquet").read_bytes()
            if _sha256(stored) != entry["stored"]:
                return None
            tables[table], files[table] = pd.read_parquet(pa.BufferReader(stored)), InputFile(**entry["input"])
    except (OSError, ValueError, pa.ArrowException):
        return None
    return Market(tables=tables, files=files, name=recipe.name, risk_currency=recipe.risk_currency, synthetic=True)


def store(recipe: Recipe, market: Market) -> None:
    """Of two processes that store the same market at once, the first is kept. A damaged entry is replaced."""
    folder = cache_folder(recipe)
    with suppress(OSError, InputError):
        with whole_folder(folder, lambda _: "" if load(recipe) is None else "it holds this market") as draft:
            _write(market, draft)
        for other_version in set(folder.parent.glob(folder.name.removesuffix(_version()) + "[0-9a-f]" * 16)) - {folder}:
            shutil.rmtree(other_version, ignore_errors=True)


def _write(market: Market, folder: Path) -> None:
    contents = {}
    for table, frame in market.tables.items():
        path = folder / f"{table}.parquet"
        frame.to_parquet(path)
        contents[table] = {"stored": _sha256(path.read_bytes()), "input": asdict(market.files[table])}
    text = json.dumps(contents, indent=1).encode()
    (folder / CONTENTS).write_bytes(_sha256(text).encode() + b"\n" + text)


@cache
def _version() -> str:
    """Changes with the source of the generator and of the reader that shapes its tables, and with their libraries."""
    sources = b"".join(path.read_bytes() for path in source_files())
    return _sha256(sources + f"{np.__version__} {pd.__version__}".encode())[:16]


def source_files() -> list[Path]:
    """Found through the modules themselves, or else by name, so that moving one cannot pass unseen."""
    packages = (Path(__file__).parent, Path(reading.__file__).parent)
    modules = (Path(inspect.getfile(each)) for each in (make_market, Market, schema))
    checks = (Path(__file__).parents[1] / f"{x}.py" for x in CHECKS_OF_CHANCE)
    return [*(path for package in packages for path in sorted(package.glob("*.*"))), *modules, *checks]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
