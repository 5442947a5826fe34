"""`report.html`: one page that a validator can file. It needs no network, and prints."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from indexlib.analysis.performance import DAYS_A_YEAR, drawdown, performance
from indexlib.analysis.usage import limit_usage
from indexlib.audit import verdict
from indexlib.results.result import Result
from indexlib.rulebooks import catalogue
from indexlib.show import charts
from indexlib.show.tables import as_text, cell_text, table_html, value_in_words

LARGEST = 10
MOST_BREACHES = 40


def report_html(result: Result) -> str:
    manifest, reviews = result.manifest, result.tables["reviews.csv"]
    levels = result.tables["levels.csv"].set_index("date") if "levels.csv" in result.tables else pd.DataFrame()
    sheet, breaches = catalogue.sheets().get(manifest["rulebook"]), verdict.breaches(result)
    return template("report.html").render(
        title=sheet.title if sheet else manifest["rulebook"],
        manifest=manifest,
        synthetic=manifest["synthetic"],
        headline=verdict.finding(result) if breaches else verdict.headline(result),
        ok=not verdict.exit_status(result),
        summary=[
            *(verdict.reservations(result) if breaches else ()),
            *verdict.summary(result),
            *verdict.last_conflicts(result),
        ],
        breaches=breaches[:MOST_BREACHES],
        more_breaches=max(len(breaches) - MOST_BREACHES, 0),
        inputs=_inputs(manifest),
        changed=_changed(manifest),
        waived=[(rule, _title(rule)) for rule in manifest["waived"]],
        levels=len(levels) > 1 and _levels(levels, reviews, manifest["synthetic"]),
        usage=[_usage_row(row) for row in limit_usage(result.tables["checks.csv"]).itertuples()],
        reviews=_table(
            reviews.dropna(axis="columns", how="all"), ["turnover", "traded", "threshold"], {"objective": 5, "bound": 5}
        ),
        in_effect=_in_effect(result.tables.get("in_effect.csv")),
        ladder=_ladder(result.tables["attempts.csv"]),
        largest=_largest(result),
        remarks=_remarks(result.tables["checks.csv"]),
    )


@cache
def template(name: str) -> Template:
    loader = PackageLoader("indexlib.show", "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True).get_template(name)


def _table(rows: pd.DataFrame, percent: Any = (), digits: Any = None, caption: str = "") -> Markup:
    text = as_text(rows, percent, digits).rename(columns=lambda name: name.replace("_", " "))
    return Markup(table_html(text, caption))


def _title(rule: str) -> str:
    return catalogue.rules()[rule].title if rule in catalogue.rules() else ""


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


def _levels(levels: pd.DataFrame, reviews: pd.DataFrame, synthetic: bool) -> dict[str, Any]:
    years = (levels.index[-1] - levels.index[0]).days / DAYS_A_YEAR
    with charts.drawing(4.6) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        for place, (name, series) in enumerate(levels.items()):
            style = {"color": charts.COLOURS[place % 6], "lw": 1.2, "ls": "-" if place < 6 else "--"}
            above.plot(series.index, series.to_numpy(), label=name, **style)
            below.plot(series.index, drawdown(series).to_numpy(), **style)
        charts.label_axes(above, y="level")
        charts.label_axes(below, y="drawdown", percent="y")
        charts.add_legend(figure)
        alt = "Each level series by date, and below it each one's fall from its last peak."
        chart = charts.chart_html(figure, "Levels and drawdown", alt, "Synthetic data." if synthetic else "")
    figures = _table(performance(levels), ["return a year", "volatility", "deepest drawdown"], {"last level": 2})
    yearly = reviews[reviews["effective"] <= levels.index[-1]].filter(["turnover", "traded"]).sum() / years
    texts = {"traded": "", **{name: cell_text(total, True, 1) for name, total in yearly.items()}}
    return {"chart": Markup(chart), "figures": figures, "years": years, **texts}


def _usage_row(row: Any) -> dict[str, Any]:
    def figure(value: float) -> str:
        return cell_text(value, row.unit == "fraction", 0 if row.unit == "names" else 3)

    texts = {name: figure(getattr(row, name)) for name in ("lower", "value", "upper")}
    share = None if np.isnan(row.use) else min(max(row.use, 0.0), 1.0)
    return {**row._asdict(), **texts, "share": share, "use": cell_text(row.use, True, 0)}


def _in_effect(rows: pd.DataFrame | None) -> Markup | None:
    if rows is None or rows.empty:
        return None
    figures = {
        name: [cell_text(x, unit == "fraction", 3) for x, unit in zip(rows[name], rows["unit"], strict=True)]
        for name in ("value", "lower", "upper")
    }
    return _table(rows.assign(**figures).drop(columns="unit").set_index("month"))


def _ladder(attempts: pd.DataFrame) -> list[dict[str, Any]]:
    """For each review that did not solve at once: how far it went, and why the last step that failed did so."""
    failed = attempts[attempts["outcome"] != "solved"]
    return [
        {"month": month, "step": rows["step"].iloc[-1], "conflict": rows["conflict"].iloc[-1]}
        | {"gave_up": int((rows["outcome"] == "not_found").sum())}
        for month, rows in failed.groupby("month")
    ]


def _largest(result: Result) -> dict[str, Any] | None:
    reviews, weights = result.tables["reviews.csv"], result.tables["weights.csv"]
    if not len(months := reviews["month"][reviews["status"] == "rebalanced"]):
        return None
    rows = weights[weights["month"] == months.iloc[-1]].set_index("id")
    rows = rows.rename(columns={"previous_weight": "before"}).assign(trade=lambda x: x["weight"] - x["before"])

    def top(column: str, shown: list[str], caption: str) -> Markup:
        largest = rows.sort_values(column, key=lambda x: -x.abs().round(9), kind="stable").head(LARGEST)
        return _table(largest[shown], True, caption=caption)

    holdings, trades = top("weight", ["weight"], "Holdings"), top("trade", ["before", "weight", "trade"], "Trades")
    return {"month": months.iloc[-1], "holdings": holdings, "trades": trades}


def _remarks(checks: pd.DataFrame) -> Markup | None:
    """What the reviews noted about the data: the rows that have no bound."""
    is_remark = checks["status"].isin(["info", "unchecked"]) & checks[["lower", "upper"]].isna().all(axis="columns")
    rows = checks[is_remark & (checks["subject"] != "applies to no security")]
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
