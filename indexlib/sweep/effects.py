"""What each other reading does to an index: one run with our readings, and one with each switch thrown."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from indexlib.audit.readings import EFFECTS, effect, switches
from indexlib.errors import InputError, SolverError
from indexlib.results.folder import read_result
from indexlib.sweep import Combination, sweep


def measure_effects(
    names: Iterable[str],
    out: Path,
    *,
    data: Path | None = None,
    parameters: Mapping[str, object],
    waived: tuple[str, ...],
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """`reading, rulebook` and the effect. The runs' result folders stay in `out`."""
    ours = {name: Combination(name, name, parameters, waived) for name in names}
    others = {
        (reading.key, name): Combination(
            f"{name}~{reading.key}", name, {**parameters, str(reading.parameter): reading.other}, waived
        )
        for reading, name in switches(ours)
    }
    errors = sweep([*ours.values(), *others.values()], out, data=data, start=start, end=end)[["status", "error"]]
    for status, error in errors.loc[list(ours)].itertuples(index=False):
        if error:
            raise (InputError if status == "bad input" else SolverError)(error)
    results = {name: read_result(out / name) for name in ours}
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
