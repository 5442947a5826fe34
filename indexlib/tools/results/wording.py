"""A rule's `text` with its figures filled in, and in plain characters for the pages that typeset no formulas."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from indexlib.engine.catalogue import Catalogue
from indexlib.parameters import in_words

MATHS = r"\$\$(?P<shown>.+?)\$\$|(?<!\d)\$(?P<inline>[^\s$](?:[^$]*[^\s$])?)\$(?!\d)"
FIGURE = re.compile(rf"{MATHS}|`[^`\n]*`|\{{(?P<name>\w+)\}}(?!`)", re.S)


def filled(text: str, figure: Callable[[str], str]) -> str:
    """Each `{name}` outside formulas and code gives way to `figure(name)`."""
    return FIGURE.sub(lambda found: figure(found["name"]) if found["name"] else found[0], text)


def quoted(catalogue: Catalogue, parameters: Any) -> Catalogue:
    """With each rule in plain characters, and the figures of these parameters."""
    figures = in_words(parameters) if parameters else {}
    rules = {
        key: replace(rule, text=plain(filled(rule.text, lambda name: figures.get(name, f"{{{name}}}"))))
        for key, rule in catalogue.rules.items()
    }
    return replace(catalogue, rules=rules)


def plain(markdown: str) -> str:
    """It has a line for each paragraph, item of a list and row of a table."""
    text = re.sub(MATHS, lambda maths: formula(maths["shown"] or maths["inline"]), markdown, flags=re.S)
    text = re.sub(r"(?<!\n)\n(?!\n|[-|] ?|\d+\. ) *", " ", text.strip())
    return re.sub(r"(?<![\w*])\*\*?(\w[^*\n]*)\*\*?", r"\1", text)


@cache
def formula(tex: str) -> str:
    """Brackets keep what a fraction's bar, an index or a power holds together."""
    from pylatexenc import latex2text, latexwalker, macrospec

    def grouped(node: Any, l2tobj: Any) -> str:
        text = " ".join(l2tobj.nodelist_to_text([node]).split())
        return text if re.fullmatch(r"[\w.%]+", text) else f"({text})"

    def fraction(node: Any, l2tobj: Any) -> str:
        top, bottom = (grouped(part, l2tobj) for part in node.nodeargd.argnlist)
        return f"({top} / {bottom})"

    def script(node: Any, l2tobj: Any) -> str:
        return {"sub": "_", "sup": "^"}[node.macroname] + grouped(node.nodeargd.argnlist[0], l2tobj) + " "

    tex = re.sub(r"\\[dt]frac", r"\\frac", tex)
    tex = re.sub(r"(?<!\\)[_^]", lambda sign: {"_": r"\sub ", "^": r"\sup "}[sign[0]], tex)
    tex = re.sub(r"\\(begin|end)\{(aligned|gathered|split)\}|&(?= *(=|\\[lg]e))", "", tex)
    tex = tex.replace(r"\begin{cases}", r"\{").replace(r"\end{cases}", r"\}").replace("&", " ")
    tex = re.sub(r",?\s*(\\\\(\[\w+\])?|\\qquad)", "; ", tex)
    parsing, writing = latexwalker.get_default_latex_context_db(), latex2text.get_default_latex_context_db()
    parsing.add_context_category("ours", [macrospec.MacroSpec(name, "{") for name in ("sub", "sup")], prepend=True)
    names: dict[str, Any] = {"frac": fraction, "sub": script, "sup": script, "lvert": "|", "rvert": "|"}
    names |= {name: f" {name}" for name in ("min", "max", "ln", "log", "exp")} | {"ne": "≠", "le": "≤", "ge": "≥"}
    writing.add_context_category("ours", [latex2text.MacroTextSpec(*each) for each in names.items()], prepend=True)
    writer = latex2text.LatexNodes2Text(writing, strict_latex_spaces=False)
    text = writer.latex_to_text(tex, latex_context=parsing)
    text = " ".join(re.sub(r"[×÷·≤≥≠=∈]", r" \g<0> ", text).split())
    return re.sub(r" (?=[_^,;)])|(?<=\() ", "", text)
