"""Programs are written against these names. One is added on purpose, and goes only with a step in the changelog."""

import argparse
import inspect
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

from sphinx.pycode import ModuleAnalyzer

import indexlib
import indexlib.parts
from indexlib.parameters import describe
from indexlib.rulebooks import NAMES
from indexlib.tools import cli

PROMISED = Path(__file__).with_name("public.txt")


PAGES = {"indexlib": "api.md", "indexlib.parts": "parts.md"}
ENTRY = re.compile(r"^\.\. (?:auto\w+|py:data):: ([\w.]+).*(?:\n   :members:(.*(?:\n      .*)*))?", re.MULTILINE)


def documented():
    """Each full name that the reference pages list, with its members."""
    return {
        name if "." in name else f"{module}.{name}": members.replace(",", " ").split()
        for module, page in PAGES.items()
        for name, members in ENTRY.findall((PROMISED.parents[1] / "chapters/reference" / page).read_text("utf-8"))
    }


def signature(thing):
    if not inspect.isfunction(thing):
        return ""
    given = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([part.replace(annotation=part.empty) for part in given if part.name != "self"]))


def python_names():
    for path, members in documented().items():
        thing, (module, _, name) = resolve_name(path), path.rpartition(".")
        name = f"{module.split('.')[-1]}.{name}" if module in PAGES else name
        yield name + signature(thing)
        for member in members:
            is_field = member in getattr(thing, "__dataclass_fields__", ())
            yield f"{name}.{member}" + ("" if is_field else signature(getattr(thing, member, None)))


def options(parser):
    yield " ".join([parser.prog, *(x.option_strings[-1] for x in parser._actions[1:] if x.option_strings)])
    for action in parser._actions:
        for command in action.choices.values() if isinstance(action, argparse._SubParsersAction) else ():
            yield from options(command)


def offered():
    parameters = (
        f"{name} --set {x['parameter']}" for name in NAMES for x in describe(indexlib.rulebook(name).parameters)
    )
    return [*sorted(python_names()), *options(cli.parser()), *parameters]


def test_the_public_names_are_those_promised():
    assert offered() == PROMISED.read_text(encoding="utf-8").splitlines()


def test_the_reference_lists_every_public_name():
    listed = {path.rpartition(".")[2] for path in documented()}
    assert {*indexlib.__all__, *indexlib.parts.__all__} <= listed


def test_the_reference_says_what_every_part_and_member_means():
    def is_explained(kind, member):
        if member not in getattr(kind, "__dataclass_fields__", ()):
            if inspect.isfunction(thing := getattr(kind, member, None)) or hasattr(thing, "__get__"):
                return inspect.getdoc(thing)
        elif kind.__dataclass_fields__[member].metadata.get("meaning"):
            return True
        ours = [base for base in kind.__mro__ if base.__module__.startswith("indexlib")]
        return any((x.__name__, member) in ModuleAnalyzer.for_module(x.__module__).find_attr_docs() for x in ours)

    parts = {path: members for path, members in documented().items() if path.startswith("indexlib.parts.")}
    assert [path for path in parts if not resolve_name(path).__doc__] == []
    assert [(path, x) for path in parts for x in parts[path] if not is_explained(resolve_name(path), x)] == []


def test_help_imports_nothing_heavy():
    script = "import sys, indexlib.tools.cli as c; c.parser(); print({'pandas', 'numpy', 'cvxpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


if __name__ == "__main__":
    PROMISED.write_text("\n".join(offered()) + "\n", encoding="utf-8")
