"""A client of the daily files, as the reference page describes one. It knows nothing of the library."""

import csv
import json


def read(folder, name):
    with (folder / name).open(encoding="utf-8", newline="") as file:
        return [{heading: cell(heading, text) for heading, text in row.items()} for row in csv.DictReader(file)]


def cell(heading, text):
    is_number = heading.startswith(("shares", "for_")) or heading.endswith(("level", "divisor", "_shares"))
    return (
        (float(text) if is_number or heading in ("price", "fx", "ratio", "cash", "weight") else text) if text else None
    )


def next_levels(folder, date, closes, usd):
    """`closes` has that day's `(price, currency)` by id, and `usd` each currency's value in dollars."""
    about, rows = json.loads((folder / "manifest.json").read_bytes()), read(folder, "levels.csv")
    rate = {currency: value / usd[about["currency"]] for currency, value in usd.items()}
    closes = {name: price * rate[currency] for name, (price, currency) in closes.items()}
    opening, actions = read(folder, "open.csv"), [x for x in read(folder, "actions.csv") if x["date"] == date]
    levels = {}
    for row in (row for row in rows if row["divisor"]):
        held, own = ([x for x in table if x.get("leg") == row.get("leg")] for table in (opening, actions))
        value = closing_value(held, own, closes, rate, row["dividends"], about["index_shares"])
        levels[row["series"]] = value / rate[row["currency"]] / row["next_divisor"]
    by_name = {row["series"]: row for row in rows}
    for name in (name for name in by_name if f"{name}_short" in by_name):  # MN-13
        long, short = (levels[x] / by_name[x]["reset_level"] for x in (f"{name}_long", f"{name}_short"))
        levels[name] = by_name[name]["reset_level"] * (1 + long - short)
    return levels


def closing_value(held, actions, closes, rate, dividends, index_shares):
    shares = {x["id"]: x["shares"] for x in held}
    opening = {x["id"]: x["price"] * rate[x["currency"]] for x in held}
    prices, income = opening | closes, 0.0
    leaving = {x["id"] for x in actions if x["rule"] in ("C-16", "C-17", "C-18") and x["type"] != "parent_deletion"}
    for action in actions:
        name, kind, other, has_close = action["id"], action["type"], action["other_id"], action["id"] in closes
        cash = None if action["cash"] is None else action["cash"] * rate[action["currency"]]
        if kind == "rights" and has_close and index_shares == "weights":
            shares[name] = action["shares_before"] * (1 + action["ratio"] * max(1 - cash / closes[name], 0))
        elif kind == "spin_off" and not has_close:
            prices[other] = opening[other]
        elif kind == "spin_off" and other not in closes and not opening[other]:
            prices[other] = max(opening[name] - closes[name], 0) / action["ratio"]
        elif kind == "dividend" and (has_close or name in leaving):
            income += shares[name] * action[f"for_{dividends}"] * rate[action["currency"]]
        elif kind == "acquisition" and not has_close and (cash is not None or action["ratio"]):
            prices[name] = (cash or 0) + (action["ratio"] * prices[other] if action["ratio"] else 0)
        elif kind in ("bankruptcy", "suspension") and not has_close:
            prices[name] = cash or 0
        elif kind in ("bankruptcy", "delisting", "reorganisation", "parent_deletion") and cash is not None:
            prices[name] = cash
    return income + sum(shares[name] * prices[name] for name in shares)
