"""A benchmark's carbon intensity, beside its parent's and over time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from indexlib.parts import Finding, InputError, Portfolio
from indexlib.rulebooks.eu_standards.parameters import Parameters

ENDS_LISTING = ("acquisition", "delisting", "reorganisation", "bankruptcy")


def intensities(p: Parameters, held: Portfolio) -> tuple[pd.Series, pd.Series]:
    """EU-01: a firm's intensity is its emissions over its EVIC, unless it is supplied.

    They come with their gaps, and then with each gap filled by the plain average of the
    listed firms in its industry group, or else in its sector, or else of all.
    """
    snapshot, events = held.snapshot, held.snapshot.events
    has_gone = events["type"].isin(ENDS_LISTING) & (events["date"] <= held.date)
    ids = snapshot.all_securities.index.difference(events["id"][has_gone])
    ids = ids.union(snapshot.parent.index).union(held.weights.index)
    tonnes = sum(snapshot.attribute(f"scope_{n}", ids=ids) for n in set(p.scopes))
    evic = snapshot.attribute("evic", ids=ids)
    known = snapshot.attribute("intensity", ids=ids).fillna(tonnes / evic[evic > 0])
    filled, securities = known, snapshot.all_securities.reindex(ids)
    for column in ("industry_group", "sector"):
        if column in securities:
            filled = filled.fillna(known.groupby(securities[column]).transform("mean"))
    return known, filled.fillna(known.mean())


def against_the_parent(p: Parameters, held: Portfolio) -> Iterator[Finding]:
    """EU-02: the benchmark's weighted intensity is well below the parent's."""
    (known, filled), parent = intensities(p, held), held.snapshot.parent
    about = partial(Finding, date=held.date)
    if known[held.weights.index].isna().all() or known[parent.index].isna().all():
        why = "The holdings or the parent lack evic, or a scope that `scopes` counts."
        for rule in ("EU-01", "EU-02"):
            yield about(verdict="not checked", rule=rule, explanation=why)
        return
    ours, theirs = held.average(filled), parent @ filled[parent.index]
    most, found = (1 - p.intensity_cut) * theirs, f"{ours:,.2f}"
    gaps = (
        f"An average fills in the intensity of {held.average(known.isna()):.2%} of the "
        f"weight, and of {parent[known.isna()].sum():.2%} of the parent's."
    )
    yield about(verdict="pass", rule="EU-01", found=found, explanation=gaps)
    yield about(
        verdict="pass" if ours <= most + held.allowance(filled) else "fail",
        rule="EU-02",
        found=found,
        allowed=f"at most {most:,.2f}",
        explanation=f"The intensity is {found} tonnes for each USD million of EVIC, "
        f"and the parent's is {theirs:,.2f}. {gaps}",
        size=ours / (theirs or 1),
    )


def high_impact_weight(held: Portfolio) -> Finding:
    """EU-03: the weight in NACE sections A to H and L is at least the parent's.

    A firm with no label counts both ways. If that matters, the verdict is a question.
    """
    snapshot, parent = held.snapshot, held.snapshot.parent
    ids = parent.index.union(held.weights.index)
    is_high = snapshot.attribute("high_climate_impact", ids=ids).astype(float)
    if snapshot.has_table("nace_mapping") and "sub_industry" in snapshot.all_securities:
        rows = snapshot.table("nace_mapping", "EU-03")
        rows = rows.drop_duplicates(["sub_industry", "nace_class"])
        in_high = rows["nace_section"].str.upper().isin(list("ABCDEFGHL"))
        labels = (in_high.groupby(rows["sub_industry"]).mean() >= 0.5).astype(float)
        is_high = is_high.fillna(snapshot.all_securities["sub_industry"].map(labels))
    about = partial(Finding, rule="EU-03", date=held.date)
    if is_high.isna().all():
        why = "No firm has a label. Give high_climate_impact, or nace_mapping."
        return about(verdict="not checked", explanation=why)
    active = held.weights.sub(parent, fill_value=0.0)
    unlabelled, is_high = active[is_high.isna()], is_high.fillna(0.0)
    ours, least = held.average(is_high), parent @ is_high[parent.index]
    room = ours - least + held.allowance(is_high)
    words = f"{ours:.2%} is in sectors of high impact, and {least:.2%} of the parent."
    if room + unlabelled.clip(upper=0).sum() >= 0:
        verdict = "pass"
    elif room + unlabelled.clip(lower=0).sum() < 0:
        verdict = "fail"
    else:
        verdict = "question"
        words += f" Ask for the sections of the {len(unlabelled)} firms with no label."
    figures = partial(about, found=f"{ours:.4%}", allowed=f"at least {least:.4%}")
    return figures(verdict=verdict, explanation=words, size=max(-room, 0))


def year_ends(p: Parameters, portfolios: Sequence[Portfolio]) -> pd.DataFrame:
    """EU-05: each year end's intensity, and its constituents' plain average EVIC.

    Weights from 24 December to 3 January count, and the nearest to the 31st wins.
    """
    rows: dict[int, dict[str, Any]] = {}
    for held in portfolios:
        year = (held.date - pd.Timedelta(days=3)).year
        days_off = abs((held.date - pd.Timestamp(year, 12, 31)).days)
        nearest = rows[year]["days_off"] if year in rows else 8
        if days_off < nearest:
            (known, filled), evic = intensities(p, held), held.attribute("evic")
            if known[held.weights.index].notna().any() and (evic > 0).any():
                rows[year] = {"days_off": days_off, "date": held.date}
                rows[year]["intensity"] = held.average(filled)
                rows[year]["allowance"] = held.allowance(filled)
                rows[year]["evic"] = evic[evic > 0].mean()
    if p.base_year and p.base_intensity and p.base_evic:
        rows[p.base_year] = {"intensity": p.base_intensity, "evic": p.base_evic}
        rows[p.base_year]["allowance"] = 0.0
    elif p.base_intensity or p.base_evic or (p.base_year and p.base_year not in rows):
        raise InputError(
            "EU-04: give a base_year whose end is in the weights, or else all three "
            "of base_year, base_intensity and base_evic."
        )
    return pd.DataFrame.from_dict(rows, orient="index").sort_index().loc[p.base_year :]


def path(p: Parameters, portfolios: Sequence[Portfolio]) -> Iterator[Finding]:
    """EU-04 and EU-05: from the base year, the intensity falls by 7% a year, with each
    EVIC divided by the growth of the average EVIC."""
    years, is_missed = year_ends(p, portfolios), {}
    for year, row in years[1:].iterrows():
        base, about = years.iloc[0], partial(Finding, date=row["date"])
        factor = row["evic"] / base["evic"]
        found = row["intensity"] * factor
        most = base["intensity"] * (1 - p.yearly_cut) ** (year - years.index[0])
        is_missed[year] = found > most + row["allowance"] * factor + base["allowance"]
        words = f"EVIC is divided by {factor:.4f}, its growth since {years.index[0]}."
        yield about(verdict="pass", rule="EU-05", explanation=words)
        yield about(
            verdict="fail" if is_missed[year] else "pass",
            rule="EU-04",
            found=f"{found:,.2f}",
            allowed=f"at most {most:,.2f}",
            explanation=f"The intensity is {found:,.2f} at the end of {year}, from "
            f"{base['intensity']:,.2f} in the base year. {words}",
            size=found / (most or 1) - 1,
        )
    for year in is_missed:
        verdict, words = label(year, is_missed, years.index[0])
        day = years.at[year, "date"]
        yield Finding(verdict=verdict, rule="EU-06", date=day, explanation=words)
    if not is_missed:
        why = "It takes the weights, EVIC and emissions of two calendar year ends."
        for rule in ("EU-04", "EU-05", "EU-06"):
            yield Finding(verdict="not checked", rule=rule, explanation=why)


def label(year: int, is_missed: dict[int, bool], base_year: int) -> tuple[str, str]:
    """EU-06: the label is lost by a miss that is not made up in the next year, or by
    three misses in ten years."""
    ten_years = range(max(year - 9, base_year + 1), year + 1)
    if not is_missed[year]:
        return "pass", f"The end of {year} is on the path."
    if is_missed.get(year - 1):
        return "fail", f"The miss of {year - 1} is not made up. The label is lost."
    if sum(is_missed.get(each, False) for each in ten_years) >= 3:
        return "fail", f"{year} is the third miss in ten years. The label is lost."
    if is_missed.get(year + 1):
        return "fail", f"The miss of {year} is not made up. The label is lost."
    if unseen := [str(x) for x in (*ten_years, year + 1) if x not in is_missed]:
        return "question", f"{year} is missed. Ask for the ends of {', '.join(unseen)}."
    return "pass", f"The miss of {year} is made up in {year + 1}."
