"""Programs are written against these names. One is added on purpose, and goes only with a step in the changelog."""

import argparse
import inspect
import subprocess
import sys
from pathlib import Path

import indexlib
import indexlib.parts
from indexlib.book.site import surface
from indexlib.parameters import describe
from indexlib.rulebooks import NAMES
from indexlib.tools import cli

PROMISED = Path(__file__).with_name("public.txt")


def python_names():
    things = [(f"indexlib.{name}", getattr(indexlib, name)) for name in indexlib.__all__]
    things += [(f"parts.{name}", getattr(indexlib.parts, name)) for name in indexlib.parts.__all__]
    for name, thing in [*things, *((kind.__name__, kind) for kind in surface.RETURNED)]:
        yield name + (surface.signature(thing) if inspect.isfunction(thing) else "")
        for member in surface.members(thing) if inspect.isclass(thing) else ():
            is_field = member in getattr(thing, "__dataclass_fields__", ())
            is_method = not is_field and inspect.isfunction(getattr(thing, member, None))
            yield f"{name}.{member}" + (surface.signature(getattr(thing, member)) if is_method else "")


def options(parser):
    yield " ".join([parser.prog, *(x.option_strings[-1] for x in parser._actions[1:] if x.option_strings)])
    for action in parser._actions:
        for command in action.choices.values() if isinstance(action, argparse._SubParsersAction) else ():
            yield from options(command)


def offered():
    parameters = (
        f"{name} --set {x['parameter']}" for name in NAMES for x in describe(indexlib.rulebook(name).parameters)
    )
    return [*python_names(), *options(cli.parser()), *parameters]


def test_the_public_names_are_those_promised():
    assert offered() == PROMISED.read_text(encoding="utf-8").splitlines()


def test_help_imports_nothing_heavy():
    script = "import sys, indexlib.tools.cli as c; c.parser(); print({'pandas', 'numpy', 'cvxpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


if __name__ == "__main__":
    PROMISED.write_text("\n".join(offered()) + "\n", encoding="utf-8")
