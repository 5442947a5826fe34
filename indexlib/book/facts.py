"""What chapters quote about the library and its samples, so that no sentence has a second copy of a figure."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from indexlib import rulebooks
from indexlib.book import project
from indexlib.errors import did_you_mean
from indexlib.levels import overlays, tracker
from indexlib.market import calendars, models, snapshot
from indexlib.market.market import Market
from indexlib.parts import scores
from indexlib.tools.data.estimator import estimate, regression, settings, styles
from indexlib.tools.data.sample import recipes, story

CONSTANTS = {
    "rulebooks": rulebooks.NAMES,
    "score clip": scores.CLIP,
    "oldest model in days": models.OLDEST_DAYS,
    "most of the parent uncovered": snapshot.MOST_UNCOVERED,
    "days without a price": tracker.UNPRICED_DAYS,
    "base level": overlays.BASE_LEVEL,
    "cash day count": overlays.CASH_DAY_COUNT,
    "trading days a year": overlays.TRADING_DAYS_A_YEAR,
    "first calendar year": calendars.FIRST_YEAR,
    "last calendar year": calendars.LAST_YEAR,
    "last projected calendar year": calendars.LAST_PROJECTED_YEAR,
    "weekdays a year": settings.WEEKDAYS_A_YEAR,
    "members of a full group": regression.FULL_GROUP,
    "decrement parameters": overlays.Decrement(),
    "risk control parameters": overlays.RiskControl(),
    "estimation parameters": settings.Estimation(),
}


def constant(name: str) -> Any:
    """A value that the library fixes for every rulebook, such as the `base level`."""
    if name not in CONSTANTS:
        raise ValueError(f"The book quotes no constant “{name}”.{did_you_mean(name, CONSTANTS)}")
    return CONSTANTS[name]


def rule_title(rule: str) -> str:
    """The title in a rule's box."""
    return project.catalogue().rules[rule].title


def samples() -> pd.DataFrame:
    """Each sample market's size, and the rulebooks that run on it."""
    rows = {
        name: {
            "members": recipe.securities,
            "countries": len(recipe.countries),
            "styles": len(recipe.styles),
            "model in": recipe.risk_currency,
            "serves": [each for each in rulebooks.NAMES if rulebooks.methodology(each).sample == name],
        }
        for name, recipe in recipes.RECIPES.items()
    }
    return pd.DataFrame(rows).T.rename_axis("sample")


def episodes() -> pd.DataFrame:
    """The hard times that the sample markets go through, and the rules that each tests."""
    stormy = [age for age, multiple in story.VOLATILITY.items() if multiple >= 1.5]
    recall = f"Lenders recall {story.SQUEEZED_SECTOR} shares"
    antitrust, mainland = "The largest firms are under antitrust warnings", "The parent takes in mainland China in full"
    rows = [
        ("A volatile spell", "all", _months(stormy), "Risk limits, risk control"),
        (recall, "world, europe", _months(story.BORROW_SQUEEZE), "Short screens, ladders"),
        (antitrust, "world", _months(story.ANTITRUST_WAVE), "ESG screens, ladders"),
        (mainland, "emerging", _months([story.MAINLAND_OPENS]), "Turnover and its ladder"),
        ("The risk model is late", "europe", _months(story.LATE_MODELS), "MN-17"),
        ("The risk model is corrected", "europe", _months(story.MISSTATED_MODELS), "MN-18"),
    ]
    return pd.DataFrame(rows, columns=["episode", "samples", "month ends", "what it tests"])


def estimated_styles(estimated: Market) -> pd.DataFrame:
    """By style, for a market from `estimate_risk_model`: how it is `measured`, the `models` that have it, a `note`.

    A style that the estimator cannot make has no measure.
    """
    report = estimate.style_report(estimated).set_index("style")
    return report.assign(measured=pd.Series({name: style.measure.__doc__ for name, style in styles.STYLES.items()}))


def _months(ages: Iterable[int]) -> list[str]:
    return [str(pd.Period("2023-01") + age) for age in ages]
