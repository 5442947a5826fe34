"""Faults of logic for `make mutate`, each a small change to the text of one function of the specification.

`faults/RULEBOOK.toml` lists a rulebook's, and `faults/common.toml` those of the shared rules:

    [[fault]]
    rule = "GG-13"
    function = "global_goals.excess_returns"    # as a rule box's `:code:` takes it
    what = "a window off by one"
    old = "..."                                 # text that stands once in the function
    new = "..."
    chapter = "global-goals/history"            # optional: a chapter to try before the rule's own
"""

import ast
import inspect
import textwrap
import tomllib
from dataclasses import dataclass
from functools import cached_property, reduce
from importlib import import_module
from pathlib import Path
from types import CodeType

from indexlib.book import code
from indexlib.tools.data import sample
from tests.library import LIBRARY, SHEETS

FOLDER = Path(__file__).with_name("faults")


@dataclass(frozen=True, kw_only=True)
class Fault:
    rulebook: str
    rule: str
    function: str
    what: str
    old: str
    new: str
    chapter: str = ""
    kind = "logic"

    @property
    def label(self):
        return f"{self.rule} {self.function}: {self.what}"

    def faulty_code(self):
        text = code.named(self.function).text
        if text.count(self.old) != 1:
            raise ValueError(f"{self.label}: its `old` stands {text.count(self.old)} times in the function, not once.")
        sound, faulty = (ast.parse(each).body[0] for each in (text, text.replace(self.old, self.new)))
        if ast.dump(sound) == ast.dump(faulty):
            raise ValueError(f"{self.label}: `new` changes nothing.")
        compiled = compile(textwrap.dedent(ast.unparse(faulty)), f"<{self.label}>", "exec")
        return next(each for each in compiled.co_consts if isinstance(each, CodeType) and each.co_name == faulty.name)

    def plant(self):
        """Changes the library in this process, for good. Every reference to the function sees the change."""
        found = code.named(self.function)
        target = reduce(inspect.getattr_static, found.name.split("."), import_module(found.module))
        if isinstance(target, property | cached_property):
            target = target.fget if isinstance(target, property) else target.func
        if hasattr(target, "cache_clear"):
            target.cache_clear()
        inspect.unwrap(target).__code__ = self.faulty_code()
        if not found.module.startswith("indexlib.rulebooks."):  # a market keeps what the sound shared code worked out
            sample._remembered.cache_clear()


def faults(name):
    path = FOLDER / f"{name}.toml"
    listed = tomllib.loads(path.read_text(encoding="utf-8"))["fault"] if path.exists() else []
    return [Fault(rulebook=name, **each) for each in listed]


def functions_without_a_fault(name):
    """Of those whose docstring opens with one of this rulebook's rules. A record of parameters computes nothing."""
    covered = {code.named(fault.function) for sheet in SHEETS for fault in faults(sheet)}
    own = {rule.id for rule in LIBRARY.rules.values() if rule.rulebook == name}
    return [
        f"{each.module}.{each.name}"
        for each in code.specification()
        if each.rules and each.rules[0] in own and each not in covered and _is_function(each)
    ]


def _is_function(found):
    return isinstance(ast.parse(found.text).body[0], ast.FunctionDef)
