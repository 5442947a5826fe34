"""`summary.csv`: a row for each combination, read from its result folder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from indexlib.tools.sweep.task import Failure, Task

COUNTS = ("reviews", "relaxed", "held", "broken_limits")


def summary_of(tasks: Sequence[Task], out: Path, failures: Mapping[str, Failure]) -> pd.DataFrame:
    """By folder: what was set, the `status`, figures of the reviews, each series' last level, and any `error`."""
    named = dict.fromkeys(name for task in tasks for name in task.combination.parameters)
    settings, outcomes = [], []
    for task in tasks:
        rulebook, words = task.combination.set_up(), task.combination.in_words()
        chosen = {name: words.get(name) for name in named}
        settings.append({"rulebook": rulebook.name, **chosen, "waived": ";".join(sorted(rulebook.waived))})
        failure = failures.get(task.folder)
        outcomes.append({"status": failure.status} if failure else _figures(out / task.folder))
    table = pd.concat([pd.DataFrame(settings).map(_number_or_text), pd.DataFrame(outcomes)], axis=1)
    table = table.astype({name: "Int64" for name in COUNTS if name in table})
    table["error"] = [failures[task.folder].message if task.folder in failures else "" for task in tasks]
    return table.set_axis(pd.Index([task.folder for task in tasks], name="folder"))


def _number_or_text(word: object) -> object:
    """A negative number must not be written as text, which would get a `'` before it."""
    try:
        return json.loads(word) if isinstance(word, str) and word.lstrip("-")[:1].isdigit() else word
    except ValueError:
        return word


def _figures(folder: Path) -> dict[str, object]:
    reviews, levels = (pd.read_csv(folder / name) for name in ("reviews.csv", "levels.csv"))
    broken = int((pd.read_csv(folder / "checks.csv", usecols=["status"])["status"] == "broken").sum())
    rebalanced = reviews[reviews["status"] == "rebalanced"]
    manifest = json.loads((folder / "manifest.json").read_bytes())
    return {
        "status": "broken" if broken else "doubtful" if manifest["doubts"] else "done",
        "synthetic": manifest["synthetic"],
        "reviews": len(reviews),
        "relaxed": int((rebalanced["step"] > 0).sum()),
        "held": int((reviews["status"] == "held").sum()),
        "broken_limits": broken,
        **{f"mean_{name}": rebalanced[name].mean() for name in ("objective", "turnover", "names")},
        **{f"last_{name}": series.iloc[-1] for name, series in levels.items() if len(levels)},
    }
