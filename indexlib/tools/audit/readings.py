"""The readings of unclear sources, with the switch of each and what the switch does to the index."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files

import pandas as pd

from indexlib import rulebooks
from indexlib.engine.catalogue import Reading, joined
from indexlib.engine.methodology import AnyMethodology
from indexlib.tools.analysis.performance import yearly_return
from indexlib.tools.audit.compare import shared_levels, weight_moved
from indexlib.tools.files.own_rulebook import methodology
from indexlib.tools.results.result import Result

EFFECTS = ["weight_moved", "bp_a_year", "series", "reviews", "remark"]
MEASURED = files(__package__) / "effects.csv"
"""The effects on the sample markets, as `indexlib readings --measure` printed them."""


def readings(rulebook: str | None = None) -> pd.DataFrame:
    """Every reading and unconfirmed rule, the largest effect first.

    One with a switch has a row for each rulebook that it reaches: the `parameter`, `ours` and the `other` value, and
    the effect on the synthetic sample. `weight_moved` is the share of the index that lies elsewhere in the average
    review, and `bp_a_year` the change in return of the `series` that changes most.
    """
    return reading_table(rulebook, _measured())


@cache
def _measured() -> pd.DataFrame:
    with MEASURED.open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype={"series": "str", "remark": "str"})


def switches(rulebook: AnyMethodology) -> Iterator[Reading]:
    """The readings that have another, which a parameter of this rulebook gives."""
    for reading in rulebook.catalogue.readings.values():
        if hasattr(rulebook.parameters, reading.parameter or "") and reading.other is not None:
            yield reading


def switches_by_effect(rulebook: AnyMethodology) -> list[Reading]:
    """Those that move the most weight come first, and those not yet measured before those that move none."""
    moved = _measured()[_measured()["rulebook"] == rulebook.name].set_index("reading")["weight_moved"].to_dict()
    return sorted(switches(rulebook), key=lambda reading: -moved.get(reading.key, 1e-9))


def effect(ours: Result, other: Result) -> dict[str, object]:
    moved, pairs = weight_moved(ours, other), shared_levels(ours, other)
    gaps = {name: yearly_return(pair["second"]) - yearly_return(pair["first"]) for name, pair in pairs.items()}
    series = max(gaps, key=lambda name: abs(gaps[name]), default="")
    held = [int((result.tables["reviews.csv"]["status"] == "held").sum()) for result in (ours, other)]
    broken = int((~other.tables["checks.csv"]["ok"]).sum())
    remarks = [f"held reviews: {held[1]}, not {held[0]}"] if held[0] != held[1] else []
    remarks += [f"broken limits: {broken}"] if broken else []
    return {
        "weight_moved": round(moved.mean(), 6),
        "bp_a_year": round(gaps[series] * 1e4, 2) if gaps else None,
        "series": series if gaps and abs(gaps[series]) >= 5e-7 else "",
        "reviews": len(moved),
        "remark": "; ".join(remarks),
    }


def reading_table(rulebook: str | None, effects: pd.DataFrame) -> pd.DataFrame:
    """`effects` has `reading, rulebook` and the columns of `effect`."""
    chosen = {each.name: each for each in map(methodology, [rulebook] if rulebook else rulebooks.NAMES)}
    parameters = {name: each.parameters for name, each in chosen.items()}
    switched = [(reading, name) for name, each in chosen.items() for reading in switches(each)]
    catalogue = methodology(rulebook).catalogue if rulebook else joined(rulebooks.catalogues())
    plain = [(reading, reading.rulebook) for reading in catalogue.readings.values() if reading not in dict(switched)]
    rows = [
        {"reading": reading.key, "rulebook": name, "rules": " ".join(reading.rules), "kind": reading.kind}
        | {"title": reading.title, "parameter": reading.parameter or ""}
        | {"ours": as_setting(getattr(parameters.get(name), reading.parameter or "", None))}
        | {"other": as_setting(reading.other), "text": reading.text}
        for reading, name in (*switched, *plain)
    ]
    table = pd.DataFrame(rows).merge(effects[["reading", "rulebook", *EFFECTS]], "left", ["reading", "rulebook"])
    table = table.astype({"weight_moved": float, "bp_a_year": float, "reviews": "Int64"})
    table = table.sort_values(["weight_moved", "bp_a_year"], key=abs, ascending=False, kind="stable", ignore_index=True)
    return table[[*table.columns.drop("text"), "text"]].fillna({"series": "", "remark": ""})


def as_setting(value: object) -> str:
    """As `--set` takes it."""
    if isinstance(value, tuple | list):
        return ",".join(map(as_setting, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
