"""Turns a month of returns into prices, volumes, dividends and events that lose or make no money by themselves."""

from collections import defaultdict

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.companies import Companies, Plan
from indexlib.tools.data.sample.countries import PENCE, money
from indexlib.tools.data.sample.factors import Factors
from indexlib.tools.data.sample.numbers import exp, significant
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.rows import Rows
from indexlib.tools.data.sample.styles import Traits
from indexlib.tools.data.sample.timeline import Month, Timeline

TAKEOVER_PREMIUM = 0.2
FALL_ON_INSOLVENCY = 0.6
"""The two jumps that come with an announcement. Over all firms they about cancel."""

HALTS_A_MONTH = 0.002
"""The share of firms that are halted, for up to ten days."""

PRICE_DIGITS = 6


class Exchange:
    """The share prices and share counts as of the last day traded, and the record of all the days so far."""

    def __init__(self, recipe: Recipe, timeline: Timeline, companies: Companies, factors: Factors) -> None:
        self._timeline, self._companies, self._random = timeline, companies, recipe.random("trading")
        count, quoted = len(companies), companies.table["currency"]
        self._rates = factors.usd_per_unit.to_numpy()
        self._money = factors.usd_per_unit.columns.get_indexer(quoted.map(money))
        self.unit = np.where(quoted == PENCE, 0.01, 1.0)
        self._common_days = timeline.common_days
        self._pays_every = np.where(companies.table["country"].isin(["US", "CA"]), 3, 6)
        self._pays_in = self._random.integers(0, 6, count)
        self._plans: defaultdict[int, list[Plan]] = defaultdict(list)
        for plan in companies.plans:
            self._plans[plan.day].append(plan)

        self._value = 45 * exp(0.7 * self._random.standard_normal(count)) / self.usd_per_unit(0)
        self.close = significant(self._value, PRICE_DIGITS)
        """The last traded price. The value behind it moves on while the exchange is shut."""
        self.shares = np.rint(companies.usual_cap / (self.close * self.usd_per_unit(0)))
        self.split_multiple = np.ones(count)
        """What one share of the first day has become through splits."""
        self.mid_month_cap, self.mid_month_split_multiple = self.cap(0), np.ones(count)

        self._ids = pd.Index(companies.table["id"])
        self.prices = Rows(id=self._ids)
        self.dividends = Rows(id=self._ids, currency=factors.usd_per_unit.columns)
        self.events: list[dict[str, object]] = []

    def usd_per_unit(self, day: int) -> np.ndarray:
        """For each firm's quotation."""
        return self._rates[day, self._money] * self.unit

    def cap(self, day: int) -> np.ndarray:
        return self.shares * self.close * self.usd_per_unit(day)

    def trade(self, month: Month, returns: np.ndarray, traits: Traits) -> tuple[np.ndarray, np.ndarray]:
        """Takes total returns in each firm's currency, a row a day.

        Gives what a holder sees in traded prices, again a row a day: the total return, and the dividends' part of it.
        """
        days = np.arange(month.days.start, month.days.stop)
        plans = [plan for day in days for plan in self._plans[day]]
        busy = np.isin(np.arange(len(self.close)), [firm for plan in plans for firm in (plan.firm, plan.other)])
        paid = self._dividend_yields(month, days, traits, busy)
        trades = self._trades(days, busy | paid.any(axis=0))
        returns = self._with_announcements(days, returns)
        volumes = traits.daily_turnover() * (0.4 + 0.6 * self._random.standard_exponential(returns.shape))

        seen, unseen = np.zeros(returns.shape), self._value / self.close
        for row, day in enumerate(days):
            date = self._timeline.days[day]
            started = self._companies.first_day < day
            growth = np.where(started & (day <= self._companies.last_day), 1 + returns[row], 1.0)
            self._value, unseen = self._value * growth, unseen * growth
            self._pay(date, paid[row])
            for plan in sorted(self._plans[day], key=lambda plan: plan.type == "acquisition"):
                self._carry_out(plan)
            firms = np.flatnonzero(trades[row])
            self.close[firms] = significant(self._value[firms], PRICE_DIGITS)
            seen[row, firms], unseen[firms] = unseen[firms] - 1, 1.0
            volume = np.rint(significant(volumes[row, firms] * self.shares[firms], 3))
            self.prices.add({"date": date, "id": firms, "close": self.close[firms], "volume": volume})
            if day == month.middle:
                self.mid_month_cap, self.mid_month_split_multiple = self.cap(day), self.split_multiple.copy()
        return seen, paid * (1 + seen)

    def _dividend_yields(self, month: Month, days: np.ndarray, traits: Traits, busy: np.ndarray) -> np.ndarray:
        """The part of its value that each firm pays out on each day."""
        paid = np.zeros((len(days), len(busy)))
        rows = np.flatnonzero(np.isin(days, self._common_days))
        if len(rows):
            due = (month.date.month - self._pays_in) % self._pays_every == 0
            firms = np.flatnonzero(due & ~busy & self._companies.listed(days[0] - 1))
            paid[self._random.choice(rows, len(firms)), firms] = (traits.dividend_yield() * self._pays_every / 12)[
                firms
            ]
        return paid

    def _trades(self, days: np.ndarray, busy: np.ndarray) -> np.ndarray:
        """Whether each firm has a price on each day: it is listed, its exchange is open, and it is not halted."""
        companies, column = self._companies, days[:, None]
        halted = (self._random.random(len(busy)) < HALTS_A_MONTH) & ~busy & (companies.first_day < days[0])
        start = self._random.choice(days, len(busy))
        in_halt = halted & (column >= start) & (column < start + self._random.integers(1, 11, len(busy)))
        is_listed = (companies.first_day <= column) & (column <= companies.last_day)
        return is_listed & self._timeline.is_open[days][:, companies.country] & ~in_halt

    def _with_announcements(self, days: np.ndarray, returns: np.ndarray) -> np.ndarray:
        jumps = {"acquisition": 1 + TAKEOVER_PREMIUM, "bankruptcy": 1 - FALL_ON_INSOLVENCY}
        returns = returns.copy()
        for plan in self._companies.plans:
            if plan.type in jumps and days[0] <= plan.announced <= days[-1]:
                cell = plan.announced - days[0], plan.firm
                returns[cell] = (1 + returns[cell]) * jumps[plan.type] - 1
        return returns

    def _pay(self, date: pd.Timestamp, yields: np.ndarray) -> None:
        """London quotes in pence and pays in pounds."""
        firms = np.flatnonzero(yields)
        amount = significant(self._value[firms] * yields[firms] * self.unit[firms], 4)
        self._value[firms] -= amount / self.unit[firms]
        self.dividends.add({"date": date, "id": firms, "amount": amount, "currency": self._money[firms]})

    def _carry_out(self, plan: Plan) -> None:
        terms = {
            "split": self._split,
            "rights": self._rights,
            "spin_off": self._spin_off,
            "acquisition": self._takeover,
        }
        days = self._timeline.days
        event = {
            "date": days[plan.day],
            "id": self._ids[plan.firm],
            "type": plan.type,
            "announced": days[plan.announced],
        }
        if plan.type in terms:
            event |= terms[plan.type](plan)
        elif plan.type == "bankruptcy" and self._random.random() < 0.5:
            event["cash"] = 0.0
        self.events.append(event)

    def _split(self, plan: Plan) -> dict[str, object]:
        is_cheap = self._value[plan.firm] * self.usd_per_unit(plan.day)[plan.firm] < 15
        ratio = self._random.choice([0.1, 0.2] if is_cheap else [1.5, 2.0, 2.0, 3.0, 4.0])
        self._value[plan.firm] /= ratio
        self.shares[plan.firm] = np.rint(self.shares[plan.firm] * ratio)
        self.split_multiple[plan.firm] *= ratio
        return {"ratio": ratio}

    def _rights(self, plan: Plan) -> dict[str, object]:
        ratio = self._random.choice([0.1, 0.2, 0.25, 0.5])
        cash = significant(self._value[plan.firm] * self._random.uniform(0.6, 0.9), 3)
        self._value[plan.firm] = (self._value[plan.firm] + ratio * cash) / (1 + ratio)
        self.shares[plan.firm] = np.rint(self.shares[plan.firm] * (1 + ratio))
        return {"ratio": ratio, "cash": cash}

    def _spin_off(self, plan: Plan) -> dict[str, object]:
        ratio, part = self._random.choice([0.2, 0.25, 0.5, 1.0]), self._random.uniform(0.1, 0.3)
        self._value[plan.other] = self._value[plan.firm] * part / ratio
        self._value[plan.firm] *= 1 - part
        self.shares[plan.other] = np.rint(self.shares[plan.firm] * ratio)
        return {"ratio": ratio, "other_id": self._ids[plan.other]}

    def _takeover(self, plan: Plan) -> dict[str, object]:
        """For cash, for shares, or for half of each, at what the target is worth on its last day."""
        in_shares, worth = self._random.choice([0.0, 0.0, 0.5, 1.0]), self._value[plan.firm]
        terms: dict[str, object] = {"other_id": self._ids[plan.other], "stake": 1.0}
        if in_shares < 1:
            terms["cash"] = significant(worth * (1 - in_shares), 5)
        if in_shares > 0:
            rate = self.usd_per_unit(plan.day)
            ratio = significant(in_shares * worth * rate[plan.firm] / (self._value[plan.other] * rate[plan.other]), 5)
            self.shares[plan.other] += np.rint(ratio * self.shares[plan.firm])
            terms["ratio"] = ratio
        return terms

    def event_table(self) -> pd.DataFrame:
        """The events so far, and the bids that were announced and never completed: some for the whole firm."""
        days, companies = self._timeline.days, self._companies
        untouched = np.setdiff1d(np.flatnonzero(companies.first_day == 0), [plan.firm for plan in companies.plans])
        count = min(len(untouched), max(2, len(companies) // 60))
        bids = [
            {
                "id": self._ids[firm],
                "type": "acquisition",
                "announced": days[self._random.integers(len(days))],
                "stake": (1.0, 0.3, 1.0, 0.6)[number % 4],
            }
            for number, firm in enumerate(self._random.choice(untouched, count, replace=False))
        ]
        columns = ["date", "id", "type", "ratio", "cash", "other_id", "announced", "stake"]
        table = pd.DataFrame([*self.events, *bids], columns=columns).astype({"ratio": float, "cash": float})
        return table.sort_values(["date", "id", "type"], na_position="first", ignore_index=True)
