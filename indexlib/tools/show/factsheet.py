"""The factsheet's sections on what the index earned, why, and at what cost."""

from itertools import cycle
from typing import Any

import pandas as pd
from markupsafe import Markup

from indexlib.engine.methodology import Aim
from indexlib.errors import InputError
from indexlib.levels.series import DIVIDENDS_IN_WORDS, main_series, series_of
from indexlib.tools.analysis import figures
from indexlib.tools.analysis.performance import total_return, yearly_return
from indexlib.tools.results.result import Result
from indexlib.tools.show import beside_parent, charts
from indexlib.tools.show.tables import as_text, cell_text, table_html

COSTS_BPS = (5, 10, 25)
LARGEST_CAUSES = 10
LAST_REVIEWS = 8
SIDES = ["index", "parent"]


def earnings(result: Result, is_yearly: bool) -> dict[str, Any]:
    """Each section, or under `lacking` the reason why it is not there."""
    sections: dict[str, Any] = {"lacking": {}}
    makers = {"beside": _beside, "causes": _causes, "costs": _costs, "capacity": lambda result, _: _capacity(result)}
    for name, section in makers.items():
        try:
            sections[name] = section(result, is_yearly)
        except InputError as error:
            sections[name], sections["lacking"][name] = None, str(error)
    return sections


def _beside(result: Result, is_yearly: bool) -> dict[str, Any]:
    summary, index = figures.summary(result), figures.index_and_parent(result)[0]
    ours, theirs, _ = summary.loc["return a year" if is_yearly else "return in all"]
    text, series = beside_parent.summary_text(summary), main_series(series_of(result.manifest))
    return {
        **summary.attrs,
        "span": f"From {cell_text(index.index[0])} to {cell_text(index.index[-1])}",
        "dividends": DIVIDENDS_IN_WORDS[series.parent_reinvests],
        "ours": cell_text(ours, True),
        "theirs": cell_text(theirs, True),
        "lead": round(100 * (ours - theirs), 2),
        "chart": Markup(beside_parent.html_of(beside_parent.figure_of(result, 3.0))),
        "columns": list(text),
        "rows": list(text.itertuples(name=None)),
    }


def _causes(result: Result, is_yearly: bool) -> dict[str, Any]:
    points = 100 * figures.attribution(result, is_linked=True, by="cause")["a year" if is_yearly else "contribution"]
    kinds, widest = points.groupby("kind").sum(), max(points.abs().max(), points.groupby("kind").sum().abs().max())

    def rows(amounts: pd.Series) -> list[dict[str, Any]]:
        ranked = amounts.sort_values(key=lambda x: -x.abs(), kind="stable").head(LARGEST_CAUSES)
        return [{"name": name, "points": x, "width": 50 * abs(x) / (widest or 1)} for name, x in ranked.items()]

    return {"kinds": rows(kinds), "names": rows(points[points.abs() >= 0.005]), "total": points.sum()}


def _costs(result: Result, is_yearly: bool) -> dict[str, Any]:
    levels = {bps: figures.net_of_costs(result, bps) for bps in (0, *COSTS_BPS)}
    series = main_series(series_of(result.manifest)).name
    name, of = ("return a year", yearly_return) if is_yearly else ("return in all", total_return)
    row = {f"at {bps} bp" if bps else "with no cost": of(each[series]) for bps, each in levels.items()}
    reviews = result.tables["reviews.csv"].dropna(subset="traded")
    return {
        "table": Markup(table_html(as_text(pd.DataFrame(row, [name]), True))),
        "traded": cell_text(figures.traded_a_year(result), True, 1) if is_yearly else "",
        "mean": reviews[["traded", "turnover"]].mean().map(lambda x: cell_text(x, True, 1)) if len(reviews) else None,
    }


def _capacity(result: Result) -> dict[str, Any]:
    """A launch buys everything at once, so it is set apart from the reviews that follow."""
    table, reviews = figures.capacity(result), result.tables["reviews.csv"].set_index("month")
    table = table.assign(millions=table["capacity"] / 1e6).dropna(subset="capacity")
    is_launch = reviews["turnover"][table.index].isna()
    later, names = table[~is_launch], result.tables["names.csv"].set_index("id")["name"]
    least = later.loc[later["capacity"].idxmin()] if len(later) else None
    return {
        "share": figures.USUAL_SHARE,
        "launch": next(iter(table["millions"][is_launch]), None),
        "median": later["millions"].median(),
        "least": least,
        "security": "" if least is None else names.get(least["id"]) or least["id"],
        "no_volume": table["no_volume"].sum(),
    }


def aims(result: Result) -> dict[str, Any] | None:
    """What the rules are built to deliver, at each rebalance."""
    if "forecasts.csv" not in result.tables or result.tables["forecasts.csv"].empty:
        return None
    forecasts, aim = result.tables["forecasts.csv"].set_index("month").astype(float), Aim(**result.manifest["aim"])
    table = _bounded(result, aim) if aim.bounds else forecasts[["score", "parent_score"]].set_axis(SIDES, axis=1)
    table = table.reindex(forecasts.index).astype(float).dropna(axis="columns", how="all")
    if "index" not in table:
        return None
    unit, is_share, chart = aim.title, aim.is_share, ""
    if len(table) > LAST_REVIEWS:
        dates = result.tables["reviews.csv"].set_index("month")["data_date"][table.index]
        with charts.drawing(2.6) as figure:
            axes = figure.subplots()
            dashes = cycle(("--", ":"))
            for name, column in table.items():
                style = "-" if name in SIDES else next(dashes)
                axes.plot(dates, column.to_numpy(), style, label=name, color=charts.GREY if name == "parent" else None)
            charts.label_axes(axes, percent="y" if is_share else "")
            charts.add_legend(figure)
            chart = charts.chart_html(figure, unit, f"{unit}, at each review.")
    text = as_text(table.tail(LAST_REVIEWS), is_share, 1 if is_share or table.abs().max(axis=None) > 20 else 2)
    caption = f"The last {LAST_REVIEWS} reviews" if chart else unit
    checks = result.tables["checks.csv"]
    filled = checks["value"][
        (checks["month"] == table.index[-1]) & (checks["rule"] == aim.filled_by) & (checks["unit"] == "fraction")
    ].sum()
    return {"chart": Markup(chart), "table": Markup(table_html(text, caption)), "filled": filled, "declared": aim}


def _bounded(result: Result, aim: Aim) -> pd.DataFrame:
    """By review: the figure that the aim's rules measure, the parent's, and each rule's upper bound."""
    checks, scores = result.tables["checks.csv"], result.tables["scores.csv"]
    limits = checks[checks["rule"].isin(list(aim.bounds))].dropna(subset="upper").drop_duplicates(["rule", "month"])
    columns = {"index": limits.groupby("month")["value"].first()}
    if aim.score in scores:
        columns["parent"] = (scores["parent_weight"] * scores[aim.score]).groupby(scores["month"]).sum()
    for rule, label in aim.bounds.items():
        columns[label] = limits[limits["rule"] == rule].set_index("month")["upper"]
    return pd.DataFrame(columns)
