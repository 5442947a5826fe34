"""Many runs at once, on this machine's cores or on a Dask cluster: a result folder each, and `summary.csv`."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.engine.schedule import year_of
from indexlib.errors import DataWarning, InputError, SolverError, some
from indexlib.market.market import Market
from indexlib.progress import progress
from indexlib.tools.files.writing import resolved
from indexlib.tools.sweep.combinations import Combination, check_folders, grid
from indexlib.tools.sweep.executors import on_cluster, on_cores
from indexlib.tools.sweep.shelf import Shelf
from indexlib.tools.sweep.summary import summary_of
from indexlib.tools.sweep.task import Answer, Failure, Task, perform, tasks_for

__all__ = ["Combination", "beside", "grid", "sweep"]
IN_THIS_PROCESS = 0
"""As `workers`: the runs take turns, and no process is started."""


def sweep(
    combinations: Sequence[Combination],
    out: Path | str,
    *,
    data: Market | Path | str | None = None,
    start: str | None = None,
    end: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Runs each combination that `out` lacks, on `data` or else its sample market, and gives the summary by folder.

    A run that fails has its row in the summary, and the others go on. `attrs["kept"]` names the results that were
    there already, and `attrs["others"]` those of earlier sweeps that are no part of this one. `workers` is the number
    of processes where there is no `scheduler`. They import the caller's script, so guard it with `__name__`.
    """
    check_folders(combinations)
    if start is not None:
        year_of(start)
    shelf = Shelf(out, [each.folder for each in combinations])
    tasks = tasks_for(combinations, resolved(data) if isinstance(data, Path | str) else data, start, end)
    missing = [task for task in tasks if not shelf.holds(task)]
    failures: dict[str, Failure] = {}
    if missing:
        shelf.withdraw_summary()
        for task, answer in progress(_finished(missing, workers, scheduler), "runs", len(missing)):
            if failure := answer if isinstance(answer, Failure) else shelf.put(task, answer):
                failures[task.folder] = failure
                shelf.discard(task.folder)
    summary = summary_of(tasks, shelf.folder, failures)
    shelf.put_summary(summary)
    if len(doubtful := summary.index[summary["status"] == "doubtful"]):
        warnings.warn(f"These results rest on doubtful data: {some(doubtful)}.", DataWarning, stacklevel=2)
    summary.attrs = {"kept": [task.folder for task in tasks if task not in missing], "others": shelf.others}
    return summary


def beside(ours: Sequence[Combination], others: Iterable[Combination], out: Path, **options: Any) -> pd.Series:
    """Runs them all, and gives each folder's remark where it has no result. Ours must run."""
    runs = sweep([*ours, *others], out, **options)
    for run in runs.loc[[each.folder for each in ours]].query("error != ''").itertuples():
        raise {"bad input": InputError, "solver failed": SolverError}.get(run.status, RuntimeError)(run.error)
    return "does not run: " + runs["error"][runs["error"] != ""]


def _finished(tasks: Sequence[Task], workers: int | None, scheduler: str | None) -> Iterator[tuple[Task, Answer]]:
    if scheduler is not None:
        return on_cluster(tasks, scheduler)
    return ((task, perform(task)) for task in tasks) if workers == IN_THIS_PROCESS else on_cores(tasks, workers)
