"""What each other reading does to an index: one run with our readings, and one with each switch thrown."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from indexlib.errors import InputError, SolverError
from indexlib.tools.audit.readings import EFFECTS, effect, switches
from indexlib.tools.files.own_rulebook import methodology
from indexlib.tools.results.folder import read_result
from indexlib.tools.sweep import Combination, sweep


def measure_effects(
    names: Iterable[str],
    out: Path,
    *,
    make: Callable[..., Any],
    data: Path | None = None,
    parameters: Mapping[str, object],
    waived: tuple[str, ...],
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """`reading, rulebook` and the effect. The runs' result folders stay in `out`."""
    given = {methodology(each).name: each for each in names}
    ours = {
        name: Combination(quote(name, safe=""), each, parameters, waived, make=make) for name, each in given.items()
    }
    others = {
        (reading.key, name): replace(
            ours[name],
            folder=f"{ours[name].folder}~{quote(reading.key, safe='')}",
            parameters={**parameters, str(reading.parameter): reading.other},
        )
        for name, each in given.items()
        for reading, _ in switches([each])
    }
    errors = sweep([*ours.values(), *others.values()], out, data=data, start=start, end=end)[["status", "error"]]
    for status, error in errors.loc[[each.folder for each in ours.values()]].itertuples(index=False):
        if error:
            raise (InputError if status == "bad input" else SolverError)(error)
    results = {name: read_result(out / each.folder) for name, each in ours.items()}
    rows = [
        {"reading": key, "rulebook": name}
        | (
            {"remark": f"does not run: {error}"}
            if (error := errors.at[each.folder, "error"])
            else effect(results[name], read_result(out / each.folder))
        )
        for (key, name), each in others.items()
    ]
    return pd.DataFrame(rows, columns=["reading", "rulebook", *EFFECTS])
