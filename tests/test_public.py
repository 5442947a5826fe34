"""Programs are written against these names, so none may go or change. A new one is added here on purpose."""

import argparse
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import indexlib
import indexlib.parts
from indexlib import cli
from indexlib.book.site import surface
from indexlib.parameters import describe
from indexlib.rulebooks import NAMES

PROMISED = Path(__file__).with_name("public.txt")
RELEASED = Path(__file__).with_name("released.txt")
"""`public.txt` as it stood at the last release. Only a release replaces it."""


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


def keeps(new, old):
    """Whether the line `new` offers all that `old` did. It may add options, or arguments that have defaults."""
    if "(" in old and "(" in new:
        return new.partition("(")[0] == old.partition("(")[0] and takes_the_same_calls(new, old)
    if old.startswith("indexlib "):
        (command, *flags), (old_command, *old_flags) = new.split(" --"), old.split(" --")
        return command == old_command and set(old_flags) <= set(flags)
    return new == old


def takes_the_same_calls(new, old):
    now, then = arguments(new), arguments(old)
    by_place = [each for each in then if each.kind < each.KEYWORD_ONLY]
    added = [each for each in now if each not in then]
    are_optional = all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in added)
    return now[: len(by_place)] == by_place and all(each in now for each in then) and are_optional


def arguments(line):
    function = eval(f"lambda {line.partition('(')[2][:-1]}: None", {"inf": float("inf")})
    return list(inspect.signature(function).parameters.values())


def test_all_that_was_released_is_still_offered():
    lines, released = offered(), RELEASED.read_text(encoding="utf-8").splitlines()
    assert [old for old in released if not any(keeps(new, old) for new in lines)] == []


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("f(a, b=1)", "f(a, b=1, c=2, *, d=3)", True),
        ("f(a, b=1)", "f(a, c=2, b=1)", False),
        ("f(a, b=1)", "f(a, b=2)", False),
        ("f(a, b=1)", "f(a, b=1, *, c)", False),
        ("f(a, *, b=1)", "f(a)", False),
        ("f(a)", "g(a)", False),
        ("indexlib run --data --out", "indexlib run --data --jobs --out", True),
        ("indexlib run --data --out", "indexlib run --data", False),
        ("indexlib run --data", "indexlib review --data", False),
    ],
)
def test_a_later_version_may_add_and_may_not_take_away(old, new, is_kept):
    assert keeps(new, old) == is_kept


def test_help_imports_nothing_heavy():
    script = "import sys, indexlib.cli as c; c.parser(); print({'pandas', 'numpy', 'cvxpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


if __name__ == "__main__":
    PROMISED.write_text("\n".join(offered()) + "\n", encoding="utf-8")
