"""One run, as a worker does it. Its files travel back as bytes, so a worker needs no access to the output folder."""

import hashlib
import io
import json
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from indexlib.errors import InputError, SolverError
from indexlib.market.market import Market
from indexlib.tools.data.sample import sample_market
from indexlib.tools.files.folder import read_market
from indexlib.tools.files.own_rulebook import error_in_own_code, load_the_same
from indexlib.tools.results.result import PACKAGES
from indexlib.tools.sweep.combinations import Combination

Files = Mapping[str, bytes]
ONE_AT_A_TIME = threading.Lock()
"""A Dask worker may have several threads, and they would share a market's look-up tables."""


@dataclass(frozen=True)
class Failure:
    status: Literal["bad input", "solver failed", "failed"]
    message: str


Answer = Files | Failure


@dataclass(frozen=True, eq=False)
class Task:
    combination: Combination
    source: Market | Path | str
    """A market, a data folder, or the name of a sample."""
    start: str | None
    end: str | None
    inputs: str
    """A digest of the market."""
    software: str
    own_code: Mapping[str, str]
    """The hashes of a user's methodology."""

    @property
    def folder(self) -> str:
        return self.combination.folder

    @property
    def fingerprint(self) -> str:
        """A digest of all that decides the result."""
        rulebook = self.combination.set_up()
        values = self.combination.in_words() | {f"{x.parameter} before {x.day}": str(x.was) for x in rulebook.revisions}
        chosen = (rulebook.name, values, sorted(rulebook.waived), self.start, self.end)
        return _digest([*chosen, self.inputs, self.software, self.own_code])


def tasks_for(
    combinations: Sequence[Combination], data: Market | Path | None, start: str | None, end: str | None
) -> list[Task]:
    """Bad parameters and a bad data folder are refused here, before anything runs."""
    rulebooks = [each.set_up() for each in combinations]
    inputs, tasks = cache(lambda source: _inputs(_read(source))), []
    for each, rulebook in zip(combinations, rulebooks, strict=True):
        source, code = data or rulebook.sample, rulebook.code
        each = replace(each, rulebook=code.reference) if code else each
        tasks.append(Task(each, source, start, end, inputs(source), software(), code.at_first if code else {}))
    return tasks


def perform(task: Task) -> Answer:
    """The files of the run's result folder, or why there are none."""
    try:
        with ONE_AT_A_TIME, threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
            if task.own_code:
                load_the_same(task.combination.rulebook, task.own_code)
            market = task.source if isinstance(task.source, Market) else _remembered(task.source, task.inputs)
            folder = Path(scratch) / "result"
            with redirect_stderr(io.StringIO()) as said:  # no terminal, so that workers draw no progress bars
                task.combination.set_up().run(market, task.start, task.end).save(folder)
            sys.stderr.write(said.getvalue())
            return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    except InputError as error:
        return Failure("bad input", str(error))
    except SolverError as error:
        return Failure("solver failed", str(error))
    except Exception as error:
        if not error_in_own_code(error):
            raise
        return Failure("bad input", error_in_own_code(error))


def perform_elsewhere(task: Task) -> Answer:
    """`perform`, on a machine whose installation may differ."""
    if software() != task.software:
        packages = ", ".join(PACKAGES)
        return Failure("bad input", f"A worker has other software. Install the same {packages}, and restart it.")
    return perform(task)


@cache
def software() -> str:
    """A digest of indexlib's own files, and of the versions of what it computes with."""
    root = Path(__file__).parents[2]
    paths = (path for path in root.rglob("*") if path.suffix in (".py", ".toml", ".html", ".css", ".mplstyle"))
    files = {path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    return _digest([files, {package: version(package) for package in (*PACKAGES, "scipy")}])


@lru_cache(maxsize=1)
def _remembered(source: Path | str, inputs: str) -> Market:
    if isinstance(source, Path) and not source.is_dir():
        raise InputError(f"A worker has no folder {source}. Every worker needs the data at that path.")
    market = _read(source)
    if _inputs(market) != inputs:
        raise InputError(f"A worker found other data in {source} than the sweep began with. Make them the same.")
    return market


def _read(source: Market | Path | str) -> Market:
    if isinstance(source, Market):
        return source
    return read_market(source) if isinstance(source, Path) else sample_market(source)


def _inputs(market: Market) -> str:
    files = {file.name: file.sha256 for file in market.files.values()}
    for name in market.tables.keys() - market.files.keys():  # such as a model that was estimated in memory
        files[name] = str(pd.util.hash_pandas_object(market.tables[name]).sum())
    return _digest([files, market.name, market.risk_currency, market.synthetic])


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()
