"""Two weeks of a market of a few securities, crowded with halts, dividends, rebalances and events at fair value."""

from dataclasses import dataclass, replace

import pandas as pd
from hypothesis import strategies as st

import indexlib
from tests.tiny import day

DAYS = 10
CURRENCIES = {"A": "USD", "B": "EUR", "C": "GBX", "D": "EUR", "E": "USD"}
KINDS = ("dividend", "split", "rights", "spin_off", "acquisition", "delisting", "reorganisation", "parent_deletion")
EVENT_COLUMNS = ["date", "id", "type", "ratio", "cash", "other_id"]

days = st.integers(1, DAYS - 1)
firms = st.sampled_from(list(CURRENCIES))
ratios = st.sampled_from([0.1, 0.5, 1.5, 2.0, 7.0])
moves = st.sampled_from([1.0, 0.93, 1.04, 1.11])


@dataclass(frozen=True)
class Weeks:
    tables: dict
    weights: pd.DataFrame
    spin_offs: str

    def levels(self):
        market = indexlib.make_market(self.tables)
        return indexlib.index_levels(market, self.weights, spin_offs=self.spin_offs)

    def having(self, **tables):
        return replace(self, tables=self.tables | tables)


@st.composite
def weeks(draw, still=False):
    """In a `still` market nothing gains or loses value: prices change only by what events and dividends take out.

    A never leaves, so the index always has a holding, and A has a price on the last day.
    """
    currency, value = dict(CURRENCIES), dict.fromkeys(CURRENCIES, 100.0)
    usd = {"USD": 1.0, "EUR": 1.1, "GBX": 0.0125}
    halts = {
        (first + n, firm)
        for first, firm, length in draw(st.lists(st.tuples(days, firms, st.integers(1, 4)), min_size=2, max_size=6))
        for n in range(length)
    } - {(DAYS - 1, "A")}
    happenings = st.tuples(st.sampled_from(KINDS), ratios, firms)
    plans = draw(st.dictionaries(st.tuples(days, firms), happenings, min_size=4, max_size=14))
    prices, fx, events, dividends, weights = [], [], [], [], []

    for today in range(DAYS):
        date, leaving = day(today), []
        if not still:
            usd["EUR"] *= draw(moves)
            value = {firm: worth * draw(moves) for firm, worth in value.items()}
        todays = [(firm, *plan) for (on, firm), plan in plans.items() if on == today and firm in value]
        for firm, kind, ratio, other in sorted(todays, key=lambda plan: KINDS.index(plan[1])):
            part, row = value[firm] / 4, {"date": date, "id": firm, "type": kind}
            if kind == "dividend":
                dividends.append((date, firm, part))
                value[firm] -= part
            elif kind == "split":
                events.append(row | {"ratio": ratio})
                value[firm] /= ratio
            elif kind == "rights":
                events.append(row | {"ratio": ratio, "cash": part})
                value[firm] = (value[firm] + ratio * part) / (1 + ratio)
                halts -= {(today, firm)} if still else set()  # C-14 values rights at a close
            elif kind == "spin_off":
                child = f"{firm}{today}"
                events.append(row | {"ratio": ratio, "other_id": child})
                value[firm] -= part
                currency[child], value[child] = "USD", part * usd[currency[firm]] / ratio
            elif firm != "A":
                if kind == "acquisition" and other != firm and other in value:
                    shares = 3 * part * usd[currency[firm]] / (value[other] * usd[currency[other]])
                    row |= {"ratio": shares, "cash": part, "other_id": other}
                elif kind == "reorganisation":
                    row |= {"cash": value[firm]}
                if still and "cash" in row:  # a stale close would still hold a dividend that the terms lack
                    halts -= {(today, firm), (today, other)}
                events.append(row)
                leaving.append(firm)
        prices += [(date, firm, worth) for firm, worth in value.items() if (today, firm) not in halts]
        fx += [(date, "EUR", usd["EUR"]), (date, "GBP", 100 * usd["GBX"])]
        if today in (0, 5):
            sizes = pd.Series({firm: draw(st.integers(1, 4)) for firm in value})
            weights += [(day(today + 1), firm, size / sizes.sum()) for firm, size in sizes.items()]
        value = {firm: worth for firm, worth in value.items() if firm not in leaving}

    securities = pd.DataFrame({"id": list(currency), "currency": list(currency.values())})
    tables = {
        "securities": securities.assign(country="US", sector="Energy"),
        "prices": pd.DataFrame(prices, columns=["date", "id", "close"]),
        "fx": pd.DataFrame(fx, columns=["date", "currency", "usd_per_unit"]),
        "events": pd.DataFrame(events, columns=EVENT_COLUMNS).astype({"date": "M8[us]", "ratio": float, "cash": float}),
        "dividends": pd.DataFrame(dividends, columns=["date", "id", "amount"]).astype(
            {"date": "M8[us]", "amount": float}
        ),
        "withholding": pd.DataFrame({"country": ["US"], "rate": [0.3]}),
    }
    spin_offs = draw(st.sampled_from(["add", "drop"]))
    return Weeks(tables, pd.DataFrame(weights, columns=["effective", "id", "weight"]), spin_offs)
