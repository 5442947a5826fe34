"""`report.html`: one page that needs no network."""

from html import escape

from indexlib.audit.result import Result


def report_html(result: Result) -> str:
    title = escape(result.manifest["rulebook"] + " (synthetic data)" * result.manifest["synthetic"])
    tables = "".join(result.tables[name].to_html(index=False, na_rep="") for name in ("reviews.csv", "checks.csv"))
    return f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><h1>{title}</h1>{tables}'
