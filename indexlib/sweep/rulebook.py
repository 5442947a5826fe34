"""The public rulebook: all that `Runner` does in one run, and the work that takes many."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.api.rulebooks import Day, Runner, day_of
from indexlib.engine.methodology import AnyMethodology
from indexlib.engine.setup import checked_waivers
from indexlib.errors import InputError
from indexlib.files.arguments import reads_arguments
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.sweep import IN_THIS_PROCESS, Combination, grid, sweep
from indexlib.sweep.limit_costs import limit_costs


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rulebook(Runner):
    """A methodology with its `parameters` and `waived` rules. Get one from `indexlib.rulebook`.

    Wherever weights are asked for, give a Series by id, a table with `id` and `weight`, or a file's path. A market may
    be a data folder's path, and a month may be a date or a period.
    """

    _public = "name parameters waived sample with_limit ladder calendar months review verify run validate"
    _public += " sweep limit_costs"

    @reads_arguments
    def sweep(
        self,
        market: Market,
        vary: Mapping[str, Sequence[object]],
        start: str | None = None,
        end: Day | None = None,
        *,
        out: Path | str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """A run for each combination of the values in `vary`, by parameter. It gives the rows of `summary.csv`.

        `out` keeps the result folders, and a later call does not repeat them. The runs take turns in this process,
        unless there is a Dask `scheduler` or a number of `workers`. Those import your script: guard it with `__name__`.
        """
        if not isinstance(vary, Mapping) or any(not pd.api.types.is_list_like(each) for each in vary.values()):
            raise InputError('Give a list of values for each parameter to vary, as in {"max_turnover": [0.05, 0.1]}.')
        ours = self._combination()
        fixed = {name: value for name, value in ours.parameters.items() if name not in vary}
        with _folder(out) as folder:
            combinations = grid(ours.rulebook, vary, fixed, ours.waived)
            return sweep(combinations, folder, **_options(market, start, end, workers, scheduler))

    @reads_arguments
    def limit_costs(
        self,
        market: Market,
        start: str | None = None,
        end: Day | None = None,
        *,
        rules: Iterable[str] | str | None = None,
        out: Path | str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """By rule: a run with it waived, less the run with it. By default, `rules` are all that can still be waived.

        The columns are the mean `objective`, the realised `tracking_error` and its `forecast`, one-way `turnover` a
        year, and `return_bp`, in basis points a year. The other arguments are those of `sweep`.
        """
        plain = replace(self.methodology, also_waives={})
        chosen = checked_waivers(plain, plain.waivable if rules is None else rules) - self.waived
        if not chosen:
            raise InputError(f"{self.name} has no such rule left to waive. Try other parameters with `sweep`.")
        with _folder(out) as folder:
            options = _options(market, start, end, workers, scheduler)
            return limit_costs(self._combination(), sorted(chosen), folder, **options)

    def _combination(self) -> Combination:
        if self.own_limits or (self.is_users and self.code is None):
            raise InputError(
                "Many runs need a rulebook that can be found again by its name or file. Put your own limits or "
                "methodology in a file, as `indexlib new` does, and give that to indexlib.rulebook."
            )
        parameters = {name: getattr(self.parameters, name) for name in sorted(self._set)}
        return Combination("all", self.code.reference if self.code else self.name, parameters, sorted(self.waived))


def rulebook(name: str | Path | AnyMethodology, /, waive: Iterable[str] | str = (), **parameters: object) -> Rulebook:
    """A rulebook, with some rules waived and some parameters changed.

    `name` is that of one of ours. For your own, give `path/to/file.py`, `module:NAME` or a `Methodology`.
    """
    return Rulebook.named(name, waive, parameters)


@contextmanager
def _folder(out: Path | str | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch, "runs") if out is None else Path(out)


def _options(market: Market, start: Any, end: Day | None, workers: int | None, scheduler: Any) -> dict[str, Any]:
    if workers is not None and workers < 1:
        raise InputError(f"There cannot be {workers} workers. Give 1 or more.")
    last = None if end is None else day_text(day_of(end, "The end"))
    return {"data": market, "start": start, "end": last, "workers": workers or IN_THIS_PROCESS, "scheduler": scheduler}
