"""What each other reading does to an index: one run with our readings, and one with each switch thrown."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from indexlib.tools.audit.readings import EFFECTS, effect, switches
from indexlib.tools.files.own_rulebook import methodology
from indexlib.tools.results.folder import read_result
from indexlib.tools.sweep import Combination, beside


def measure_effects(names: Iterable[str], settings: Combination, out: Path, **options: Any) -> pd.DataFrame:
    """`reading, rulebook` and the effect, with each rulebook under these `settings`. The runs stay in `out`."""
    given = {methodology(each).name: each for each in names}
    ours = {name: replace(settings, folder=quote(name, safe=""), rulebook=each) for name, each in given.items()}
    others = {
        (reading.key, name): replace(
            each,
            folder=f"{each.folder}~{quote(reading.key, safe='')}",
            parameters={**each.parameters, str(reading.parameter): reading.other},
        )
        for name, each in ours.items()
        for reading in switches(methodology(each.rulebook))
    }
    failed, rows = beside(list(ours.values()), others.values(), out, **options), []
    for (key, name), each in others.items():
        row = {"reading": key, "rulebook": name, "remark": failed.get(each.folder)}
        if not row["remark"]:
            row |= effect(read_result(out / ours[name].folder), read_result(out / each.folder))
        rows.append(row)
    return pd.DataFrame(rows, columns=["reading", "rulebook", *EFFECTS])
