"""Keeps each `wording.toml` the same as the rules' boxes. A chapter's test checks it, and `make baseline` writes it."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from pylatexenc import latex2text, latexwalker, macrospec

import indexlib.rulebooks
from indexlib.book.output import glued_values
from indexlib.book.plugin import WholeChapter
from indexlib.book.site.contents import BOX, CODE_OPTION
from indexlib.book.site.download import plain_markdown
from tests.library import COMMON, LIBRARY

RULEBOOKS = Path(indexlib.rulebooks.__file__).parent
HEAD = "# Written by `make baseline` from the rules' boxes in the chapters. Edit those.\n"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    yield
    if isinstance(item, WholeChapter):
        found = wording_of(item.path.read_text(encoding="utf-8"), glued_values(item.parent.outputs))
        if item.config.option.rewrite_baselines:
            write(found)
        elif stale := [rule for rule, text in found.items() if LIBRARY.rules[rule].text != text]:
            pytest.fail(f"The library has other words for {', '.join(stale)}.\n{item.parent.mend}", pytrace=False)


def wording_of(chapter, values):
    boxes = [box for box in BOX.finditer(chapter) if box["kind"] == "rule" and box["name"] in LIBRARY.rules]
    texts = {
        box["name"]: in_plain_words(plain_markdown(CODE_OPTION.sub("", box["body"]), values, LIBRARY)) for box in boxes
    }
    return {rule: text for rule, text in texts.items() if text}


def in_plain_words(markdown):
    """Formulas in ordinary characters, and a line for each paragraph, item of a list and row of a table."""
    text = re.sub(r"\$\$(.+?)\$\$|\$(.+?)\$", lambda maths: formula(maths[1] or maths[2]), markdown, flags=re.S)
    text = re.sub(r"(?<!\n)\n(?!\n|[-|] ?|\d+\. ) *", " ", text.strip())
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"\*\*?(\w[^*\n]*)\*\*?", r"\1", text))


def formula(tex):
    """Brackets keep what a fraction's bar, an index or a power holds together."""

    def grouped(node, l2tobj):
        text = " ".join(l2tobj.nodelist_to_text([node]).split())
        return text if re.fullmatch(r"[\w.%]+", text) else f"({text})"

    def fraction(node, l2tobj):
        top, bottom = (grouped(part, l2tobj) for part in node.nodeargd.argnlist)
        return f"({top} / {bottom})"

    def script(node, l2tobj):
        return {"sub": "_", "sup": "^"}[node.macroname] + grouped(node.nodeargd.argnlist[0], l2tobj) + " "

    tex = re.sub(r"\\[dt]frac", r"\\frac", tex)
    tex = re.sub(r"(?<!\\)[_^]", lambda sign: {"_": r"\sub ", "^": r"\sup "}[sign[0]], tex)
    tex = re.sub(r"\\(begin|end)\{(aligned|gathered|split)\}|&(?= *(=|\\[lg]e))", "", tex)
    tex = tex.replace(r"\begin{cases}", r"\{").replace(r"\end{cases}", r"\}").replace("&", " ")
    tex = re.sub(r",?\s*(\\\\(\[\w+\])?|\\qquad)", "; ", tex)
    parsing, writing = latexwalker.get_default_latex_context_db(), latex2text.get_default_latex_context_db()
    parsing.add_context_category("ours", [macrospec.MacroSpec(name, "{") for name in ("sub", "sup")], prepend=True)
    names = {"frac": fraction, "sub": script, "sup": script} | dict.fromkeys(("lvert", "rvert"), "|")
    names |= {name: f" {name}" for name in ("min", "max", "ln", "log", "exp")} | {"ne": "≠", "le": "≤", "ge": "≥"}
    writing.add_context_category("ours", [latex2text.MacroTextSpec(*each) for each in names.items()], prepend=True)
    writer = latex2text.LatexNodes2Text(writing, strict_latex_spaces=False)
    text = writer.latex_to_text(tex, latex_context=parsing)
    text = " ".join(re.sub(r"[×÷·≤≥≠=∈]", r" \g<0> ", text).split())
    return re.sub(r" (?=[_^,;)])|(?<=\() ", "", text)


def write(found):
    for sheet in {LIBRARY.rules[rule].rulebook for rule in found}:
        folder = RULEBOOKS.with_name("engine") if sheet == COMMON else RULEBOOKS / sheet.replace("-", "_")
        path = folder / "wording.toml"
        texts = (tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}) | found
        rules = [rule.id for rule in LIBRARY.rules.values() if rule.rulebook == sheet and rule.id in texts]
        lines = [f"{rule} = {json.dumps(texts[rule], ensure_ascii=False)}\n" for rule in rules]
        path.write_text("\n".join([HEAD, *lines]), encoding="utf-8")
