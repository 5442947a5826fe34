"""`report.html`: the factsheet, which a client can read and a validator can file. It needs no network, and prints."""

import html
import re
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from indexlib.levels.series import series_of
from indexlib.limits.check import RowKind
from indexlib.parameters import value_in_words
from indexlib.tools.analysis.figures import is_long_short
from indexlib.tools.analysis.performance import performance, years_of
from indexlib.tools.analysis.usage import BINDS, binding, limit_usage
from indexlib.tools.results import verdict
from indexlib.tools.results.result import Result
from indexlib.tools.show import factsheet, holdings
from indexlib.tools.show.beside_parent import SHORTEST_YEAR
from indexlib.tools.show.tables import as_text, cell_text, table_html

LAST_DAYS = 5


def report_html(result: Result) -> str:
    manifest, reviews, checks = result.manifest, result.tables["reviews.csv"], result.tables["checks.csv"]
    overrides = checks[checks["kind"] == RowKind.OVERRIDE].sort_values("value", key=abs, ascending=False)
    levels = result.tables["levels.csv"].set_index("date") if "levels.csv" in result.tables else pd.DataFrame()
    is_yearly = len(levels) > 1 and years_of(levels.iloc[:, 0]) >= SHORTEST_YEAR
    return template("report.html").render(
        **_verdict(result),
        summary=[*verdict.summary(result), *verdict.last_conflicts(result)],
        inputs=_inputs(manifest),
        changed=_changed(manifest),
        is_long_short=is_long_short(result),
        per=" a year" if is_yearly else "",
        earnings=len(levels) > 1 and factsheet.earnings(result, is_yearly),
        series=len(levels) > 1 and _series(levels),
        declared=series_of(manifest).values(),
        aims=factsheet.aims(result),
        binding=_binding(result),
        usage=[_usage_row(row, overrides) for row in limit_usage(checks).itertuples()],
        reviews=_reviews(reviews, manifest["reported"]),
        has=reviews.notna().any(),
        extra=[x for x in reviews.fillna({"cause": ""}).to_dict("records") if x.get("cause")],
        in_effect=_in_effect(result.tables.get("in_effect.csv")),
        drift=_in_effect(_furthest_drift(result.tables.get("drift.csv"))),
        ladder=_ladder(result),
        largest=_largest(result),
        remarks=_remarks(checks),
    )


def short_report_html(result: Result) -> str:
    """For a daily step: the verdict and the last levels, so that no figure of an earlier day stays behind."""
    levels = result.tables["levels.csv"].set_index("date").tail(LAST_DAYS)
    table = len(levels) and _table(levels.iloc[::-1], digits=dict.fromkeys(levels, 2))
    return template("day.html").render(**_verdict(result), summary=result.manifest["notes"], levels=table)


def _verdict(result: Result) -> dict[str, Any]:
    return {
        "manifest": result.manifest,
        "title": result.manifest["title"],
        "synthetic": result.manifest["synthetic"],
        "ok": not verdict.exit_status(result),
        "finding": verdict.finding(result),
        "breaches": verdict.breaches(result),
        "reservations": list(verdict.reservations(result)),
    }


@cache
def template(name: str) -> Template:
    loader = PackageLoader("indexlib.tools.show", "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"paragraphs": _paragraphs, "titled": lambda rule, of: verdict.titled(of, rule)}
    return environment.get_template(name)


def _table(rows: pd.DataFrame, percent: Any = (), digits: Any = None) -> Markup:
    text = as_text(rows, percent, digits).rename(columns=lambda name: name.replace("_", " "))
    return Markup(table_html(text))


def _reviews(reviews: pd.DataFrame, reported: dict[str, str]) -> Markup:
    """`reported` has the unit of each parameter that has a column."""
    fractions = ["turnover", "traded", *(name for name, unit in reported.items() if unit.startswith("fraction"))]
    shown = reviews.drop(columns="cause", errors="ignore").dropna(axis="columns", how="all")
    return _table(shown, fractions, {"objective": 5, "bound": 5})


def _inputs(manifest: Any) -> list[tuple[str, str]]:
    given = [
        (f"{each['file']} ({role})", each["sha256"] or "given in Python") for role, each in manifest["given"].items()
    ]
    return [*given, *manifest["inputs"].items()]


def _changed(manifest: Any) -> Markup | None:
    rows = [
        (x["rule"], x["parameter"], *(value_in_words(x[end], x["unit"]) for end in ("default", "value")), x["meaning"])
        for x in manifest["changed_parameters"]
    ]
    return _table(pd.DataFrame(rows, columns=["rule", "parameter", "published", "used", "meaning"])) if rows else None


def _series(levels: pd.DataFrame) -> Markup:
    """Each over its own span, since one may start late. A return over less than a year is not scaled up to one."""
    rows = performance(levels)
    rows["return a year"] = rows["return a year"].where(rows["years"] >= SHORTEST_YEAR)
    return _table(rows, list(rows.loc[:, "return in all":]), {"last level": 2, "years": 1})


def _binding(result: Result) -> list[dict[str, Any]]:
    """By rule: each limit that was at its bound, with its groups, and the most holdings at its bounds in a review."""
    held = result.tables["weights.csv"].query("weight != 0").merge(result.tables["bounds.csv"], on=["month", "id"])
    low, high = (held[f"{end}_rule"].where((held["weight"] - held[end]).abs() <= BINDS) for end in ("lower", "upper"))
    most = held.assign(rule=high.fillna(low)).value_counts(["rule", "month"]).groupby("rule").max()
    rules, securities = [], {"", *result.tables["bounds.csv"]["id"]}
    for rule, rows in binding(result.tables["checks.csv"]).groupby("rule"):
        limits = [
            {"name": name, "reviews": x["month"].nunique(), "subjects": sorted({*x["subject"]} - securities)}
            for name, x in rows.groupby("limit")
        ]
        rules.append({"id": rule, "limits": limits, "holdings": most.get(rule, 0)})
    return rules


def _paragraphs(text: str) -> Markup:
    """A rule's words, with its `code` and its tables, which are written as in Markdown."""
    blocks = []
    for is_table, group in groupby(filter(None, text.splitlines()), lambda line: line.startswith("|")):
        texts = [re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(line)) for line in group]
        if is_table:
            rows = [line.strip("|").replace("|", "</td><td>") for line in texts if line.strip("|-: ")]
            blocks.append("<table>" + "".join(f"<tr><td>{row}</td></tr>" for row in rows) + "</table>")
        else:
            blocks += [f"<p>{line}</p>" for line in texts]
    return Markup("".join(blocks))


def _usage_row(row: Any, overrides: pd.DataFrame) -> dict[str, Any]:
    """`overrides` are the weights that C-08 lets stand beyond a bound, the largest first."""

    def figure(value: float) -> str:
        return cell_text(value, row.unit == "fraction", 0 if row.unit == "names" else 3)

    texts = {name: figure(getattr(row, name)) for name in ("lower", "value", "upper")}
    share = None if np.isnan(row.use) else min(max(row.use, 0.0), 1.0)
    beyond = [x for x in overrides.itertuples() if x.limit.endswith(f" {row.rule} {row.limit}")]
    return {**row._asdict(), **texts, "share": share, "use": cell_text(row.use, True, 0), "beyond": beyond}


def _in_effect(rows: pd.DataFrame | None) -> Markup | None:
    if rows is None or rows.empty:
        return None
    figures = {
        name: [cell_text(x, unit == "fraction", 3) for x, unit in zip(rows[name], rows["unit"], strict=True)]
        for name in rows.columns.intersection(["value", "lower", "upper", "bound"])
    }
    return _table(rows.assign(**figures).drop(columns="unit").set_index("month"))


def _furthest_drift(rows: pd.DataFrame | None) -> pd.DataFrame | None:
    if rows is None or rows.empty:
        return None
    alike = [rows["rule"], rows["limit"]]
    furthest = (rows["value"] - rows["bound"]).abs().groupby(alike).idxmax()
    return rows.assign(days=rows["days"].groupby(alike).transform("sum")).loc[furthest].drop(columns="first")


def _ladder(result: Result) -> list[dict[str, Any]]:
    """For each review that did not solve at once, or was loosened: what moved, and by how much step 0 failed."""
    attempts, manifest, found = result.tables["attempts.csv"], result.manifest, []
    published = {each["parameter"]: each["default"] for each in manifest["changed_parameters"]}
    for review in result.tables["reviews.csv"].itertuples():
        failed = attempts[(attempts["month"] == review.month) & (attempts["outcome"] != "solved")]
        moves = [
            {**x, "published": value_in_words(published.get(x["parameter"], x["from"]), x["unit"])}
            | {end: value_in_words(x[end], x["unit"]) for end in ("from", "to")}
            for x in manifest["loosened"]
            if x["month"] == review.month and review.status == "rebalanced"
        ]
        if moves or len(failed):
            conflict = next(iter(failed["conflict"][failed["step"] == 0]), "")
            gave_up = int((failed["outcome"] == "not_found").sum())
            found.append({**review._asdict(), "moves": moves, "conflict": conflict, "gave_up": gave_up})
    return found


def _largest(result: Result) -> dict[str, Any] | None:
    reviews = result.tables["reviews.csv"]
    if not len(months := reviews["month"][reviews["status"] == "rebalanced"]):
        return None
    month, tables = months.iloc[-1], {}
    legs = {"long holdings": 1, "short holdings": -1} if is_long_short(result) else {"holdings": 0}
    for name, sign in legs.items():
        tables[f"The largest {name}"] = holdings.largest_holdings(result, month, sign)
    tables["The largest trades"] = holdings.largest_trades(result, month)
    tables["Sectors"] = holdings.sector_weights(result, month)
    return {"month": month, "tables": [Markup(table_html(rows, name)) for name, rows in tables.items() if len(rows)]}


def _remarks(checks: pd.DataFrame) -> Markup | None:
    """What the reviews noted about the data: the rows that have no bound."""
    is_remark = checks["status"].isin(["info", "unchecked"]) & checks[["lower", "upper"]].isna().all(axis="columns")
    rows = checks[is_remark & (checks["kind"] != RowKind.IDLE)]
    if rows.empty:
        return None
    last = rows.drop_duplicates(["rule", "limit"], keep="last").set_index(["rule", "limit"]).sort_index()
    figures = [_with_unit(row.value, row.unit) for row in last.itertuples()]
    table = {"reviews": rows.groupby(["rule", "limit"])["month"].nunique(), "last in": last["month"]}
    return _table(pd.DataFrame({**table, "about": last["subject"], "figure": figures}).rename_axis(["rule", "remark"]))


def _with_unit(value: float, unit: str) -> str:
    if np.isnan(value) or unit == "fraction":
        return cell_text(value, percent=True)
    return f"{cell_text(value, digits=0 if value % 1 == 0 else 3)} {unit}"
