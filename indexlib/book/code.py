"""Finds the specification's code by rule id or by name. It reads the source files, and imports none of them."""

import ast
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path

from indexlib.book import project
from indexlib.errors import did_you_mean

LIBRARY = Path(__file__).parents[1]
SPECIFICATION = ("market", "limits", "levels", "engine", "parts", "rulebooks")
RULE = r"[A-Z]+-\d+"
OPENING_IDS = re.compile(rf"{RULE}(?:(?:,? and|,| to) {RULE})*(?=:)")


@dataclass(frozen=True, kw_only=True)
class Code:
    """A function, a class or a method."""

    module: str
    name: str
    """A method's name has its class before it, as in `Snapshot.adtv`."""
    rules: tuple[str, ...]
    text: str


def of_rule(rule: str) -> list[Code]:
    """All whose docstring opens with this id, in the order of the files. A class stands for its methods."""
    found = [code for code in specification() if rule in code.rules]
    names = {(code.module, code.name) for code in found}
    return [code for code in found if (code.module, code.name.rpartition(".")[0]) not in names]


def named(name: str) -> Code:
    """The one with this name. Where several share it, put the module before it, as in `scores.blend`.

    A project's own comes before the library's.
    """
    found = [code for code in specification() if f".{code.module}.{code.name}".endswith(f".{name}")]
    found = [code for code in found if code.module == project.RULEBOOK] or found
    if not found:
        hint = did_you_mean(name, sorted({code.name for code in specification()}))
        raise ValueError(f"The specification has no function or class {name}.{hint}")
    if len(found) > 1:
        choices = ", ".join(f"{code.module}.{code.name}".removeprefix("indexlib.") for code in found)
        raise ValueError(f"Several functions or classes are called {name}. Give one of {choices}.")
    return found[0]


def opening_rules(docstring: str) -> tuple[str, ...]:
    """The ids before the first colon: `C-12 and C-13: ...` has two, and `PAB-01 to PAB-07: ...` has seven."""
    opening = OPENING_IDS.match(" ".join(docstring.split()))
    if opening is None:
        return ()
    rules = []
    for prefix, first, last in re.findall(r"([A-Z]+)-(\d+)(?: to \1-(\d+))?", opening[0]):
        rules += [f"{prefix}-{number:0{len(first)}}" for number in range(int(first), int(last or first) + 1)]
    return tuple(rules)


@cache
def specification() -> tuple[Code, ...]:
    """Every function, class and method of the specification, and of the project's own rulebook."""
    modules = {
        ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for package in SPECIFICATION
        for path in sorted((LIBRARY / package).rglob("*.py"))
    }
    if (project.root() / project.RULEBOOK).is_file():
        modules[project.RULEBOOK] = project.root() / project.RULEBOOK
    found: list[Code] = []
    for module, path in modules.items():
        text = path.read_text(encoding="utf-8-sig")
        found += _defined_in(ast.parse(text).body, module, text.split("\n"))
    return tuple(found)


def as_html(module: str, text: str) -> str:
    from pygments import highlight
    from pygments.formatters import HtmlFormatter
    from pygments.lexers import PythonLexer

    coloured = highlight(text, PythonLexer(), HtmlFormatter(nowrap=True)).splitlines()
    lines = "".join(  # so that a long line wraps under its own indent
        f'<span class="book-line" style="--hang:{len(line) - len(line.lstrip()) + 8}ch">{html}\n</span>'
        for line, html in zip(text.splitlines(), coloured, strict=True)
    )
    place = f'<p class="book-note">From {escape(module)}</p>'
    return f'<div class="book-source">{place}<div class="highlight"><pre>{lines}</pre></div></div>'


def _defined_in(body: list[ast.stmt], module: str, lines: list[str], prefix: str = "") -> Iterator[Code]:
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            first_line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            text = textwrap.dedent("\n".join(lines[first_line - 1 : node.end_lineno])) + "\n"
            rules = opening_rules(ast.get_docstring(node) or "")
            yield Code(module=module, name=prefix + node.name, rules=rules, text=text)
        if isinstance(node, ast.ClassDef):
            yield from _defined_in(node.body, module, lines, f"{prefix}{node.name}.")
