"""The public names, member by member, and the reference page's text for them."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import indexlib
import indexlib.parts
from indexlib.api import Reconciliation
from indexlib.audit.explain import Explanation
from indexlib.results.result import Result

RETURNED = (Result, Explanation, Reconciliation)
"""Classes that public functions give back, and that nobody needs to name."""
MEMBERS = {
    "Rulebook": "name parameters waived sample with_limit ladder calendar months review verify run",
    "Review": "month status step objective bound turnover ok weights previous checks scores bounds beside_ours result "
    "explain save",
    "History": "reviews levels overlays holdings events notes ok result review save",
    "Market": "tables name risk_currency synthetic",
    "Methodology": "name parameters schedule prepare problem sample uses_model waivable also_waives ladder timing "
    "solving legs calculation",
    "Result": "tables manifest",
    "Explanation": "text amounts",
    "Reconciliation": "ok text first_break cause table save",
    "Context": "snapshot dates previous ids parent model applies",
    "Dates": "month data_date effective announced",
}
"""What is public of each class. Of a record that is not listed, its fields are."""


def members(kind: type) -> list[str]:
    if kind.__name__ in MEMBERS:
        return MEMBERS[kind.__name__].split()
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def api() -> Iterator[str]:
    for thing in (*(getattr(indexlib, name) for name in indexlib.__all__), *RETURNED):
        yield from _entry("##", "indexlib", thing)


def parts() -> Iterator[str]:
    for name in indexlib.parts.__all__:
        yield from _entry("###", "parts", getattr(indexlib.parts, name))


def signature(function: Any) -> str:
    """Without types, which would name private modules."""
    given = inspect.signature(function).parameters.values()
    return str(inspect.Signature([part.replace(annotation=part.empty) for part in given if part.name != "self"]))


def _entry(heading: str, module: str, thing: Any) -> Iterator[str]:
    yield f"{heading} `{thing.__name__}`"
    if not inspect.isclass(thing):
        yield _call(f"{module}.{thing.__name__}", thing)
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

    text = "" if _is_field(kind, name) else _docstring(getattr(kind, name))
    for base in kind.__mro__:
        if not text and base.__module__.startswith("indexlib"):
            text = " ".join(ModuleAnalyzer.for_module(base.__module__).find_attr_docs().get((base.__name__, name), ()))
    return f": {' '.join(text.split())}" if text.strip() else ""


def _docstring(thing: Any) -> str:
    text = inspect.getdoc(thing) or ""
    return "" if text.startswith(f"{getattr(thing, '__name__', '')}(") else text  # a dataclass's stand-in
