"""The public names, member by member, and the reference page's text for them."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import indexlib
import indexlib.parts
from indexlib.tools.api import Reconciliation
from indexlib.tools.api.validating import Validation
from indexlib.tools.results.explain import Explanation
from indexlib.tools.results.result import Result

RETURNED = (Result, Explanation, Reconciliation, Validation)
"""Classes that public functions give back, and that nobody needs to name."""
MEMBERS = {
    **{name: getattr(indexlib, name)._public for name in ("Rulebook", "Review", "History")},
    "Market": " ".join(indexlib.Market(tables={}).__dir__()),
    "Methodology": "name parameters schedule prepare problem weighting judge sample uses_model waivable also_waives "
    "ladder timing solving legs calculation",
    "Result": "tables manifest",
    "Explanation": "text amounts",
    "Reconciliation": "ok text first_break cause table save",
    "Validation": "verdict text findings readings manifest save",
    "Context": "snapshot dates previous ids parent model applies state also including",
    "Dates": "month data_date effective announced trades model_date cancelled conditional extra notes close",
    "Snapshot": "date parent securities all_securities labels size_segments regions has attribute attribute_age "
    "expect_pro_forma_parent replaced model model_on_demand adtv need_prices_from daily_returns closes benchmark "
    "events splits has_table table pure_factor note file_name",
    "RiskModel": "exposures covariance specific kinds date ids loadings factors on risk betas",
    "Problem": "ids limits goals model without plus",
    "Weighting": "context weights then",
    "Portfolio": "snapshot weights date attribute average allowance",
    "Finding": "verdict rule explanation date subject found allowed size",
    "Outcome": "status weights bound",
    "Scorer": "exposure z_score blend",
    "Calendar": "exchanges closures days shift first_from last notes",
    "Ledger": "days currency legs opening rebalanced reviewed",
}
"""What is public of each class. Of a record that is not listed, its fields are."""
SECTIONS = {
    "A review's data": "Context",
    "Screens and scores": "Inputs",
    "Weights by rule": "Weighting",
    "Limits and goals": "Problem",
    "What a limit measures": "Weights",
    "Common limits": "long_only_and_fully_invested",
    "Parameters": "parameter",
    "Calendars": "Calendar",
    "A methodology's options": "Methodology",
    "An index family": "Family",
    "Level series": "Market",
    "A standard that judges weights": "Portfolio",
    "Errors": "InputError",
}
"""The page's sections on `indexlib.parts`, each with the name in `__all__` at which it starts."""
CONSTANTS = {
    "TOLERANCE": "How far a figure may lie beyond a limit, and still meet it.",
    "WEEKDAYS": "The `Calendar` in which every day from Monday to Friday is open.",
}


def members(kind: type) -> list[str]:
    if kind.__name__ in MEMBERS:
        return MEMBERS[kind.__name__].split()
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def api() -> Iterator[str]:
    for thing in (*(getattr(indexlib, name) for name in indexlib.__all__), *RETURNED):
        yield from _entry("##", "indexlib", thing.__name__, thing)


def parts() -> Iterator[str]:
    titles = {first: title for title, first in SECTIONS.items()}
    for name in indexlib.parts.__all__:
        if name in titles:
            yield f"### {titles[name]}"
        if name in CONSTANTS:
            yield from (f"#### `{name}`", CONSTANTS[name])
        elif name in indexlib.__all__:
            yield from (f"#### `{name}`", f"The same as `indexlib.{name}`, above.")
        else:
            yield from _entry("####", "parts", name, getattr(indexlib.parts, name))


def signature(function: Any) -> str:
    """Without types, which would name private modules."""
    given = inspect.signature(function).parameters.values()
    return str(inspect.Signature([part.replace(annotation=part.empty) for part in given if part.name != "self"]))


def _entry(heading: str, module: str, title: str, thing: Any) -> Iterator[str]:
    yield f"{heading} `{title}`"
    if not inspect.isclass(thing):
        yield _call(f"{module}.{title}", thing)
    yield _docstring(thing)
    names = members(thing) if inspect.isclass(thing) else []
    methods = [name for name in names if inspect.isfunction(getattr(thing, name, None)) and not _is_field(thing, name)]
    if values := [f"- `{name}`{_meaning(thing, name)}" for name in names if name not in methods]:
        yield "\n".join(values)
    for name in methods:
        yield _call(f"{thing.__name__}.{name}", getattr(thing, name))
        yield _docstring(getattr(thing, name))


def _call(name: str, function: Any) -> str:
    return f"```python\n{textwrap.fill(name + signature(function), 84, subsequent_indent='    ')}\n```"


def _is_field(kind: type, name: str) -> bool:
    return name in getattr(kind, "__dataclass_fields__", ())


def _meaning(kind: type, name: str) -> str:
    """A property's docstring, or the one that follows a field in the source."""
    from sphinx.pycode import ModuleAnalyzer

    text = "" if _is_field(kind, name) or not hasattr(kind, name) else _docstring(getattr(kind, name))
    if _is_field(kind, name):  # a parameter carries its own meaning
        text = next(field for field in dataclasses.fields(kind) if field.name == name).metadata.get("meaning", "")
    for base in kind.__mro__:
        if not text and base.__module__.startswith("indexlib"):
            text = " ".join(ModuleAnalyzer.for_module(base.__module__).find_attr_docs().get((base.__name__, name), ()))
    return f": {' '.join(text.split())}" if text.strip() else ""


def _docstring(thing: Any) -> str:
    text = inspect.getdoc(thing) or ""
    return "" if text.startswith(f"{getattr(thing, '__name__', '')}(") else text  # a dataclass's stand-in
