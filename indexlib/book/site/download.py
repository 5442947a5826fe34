"""A chapter as a notebook that runs anywhere `indexlib` is installed, with its boxes in plain Markdown."""

import copy
import re
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from indexlib.book.site.contents import BOX, CODE_OPTION
from indexlib.book.site.execution import GLUE, glued_values
from indexlib.book.site.printing import TEMPLATES
from indexlib.engine.catalogue import Catalogue
from indexlib.tools.results.wording import filled

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
EXAMPLE = re.compile(r"""\bexample(_path)?\(\s*f?["']([^"']+)["']""")


def standalone(executed: NotebookNode, examples: Path, catalogue: Catalogue) -> NotebookNode:
    """It carries the files of `examples` that its cells name, and no outputs."""
    values, cells = glued_values(executed), copy.deepcopy(executed.cells)
    for cell in cells:
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        else:
            cell.source = plain_markdown(cell.source, values, catalogue)
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    patterns = [re.sub(r"\{.*?\}", "*", name) + ("" if is_path else ".csv") for is_path, name in EXAMPLE.findall(code)]
    named = [path for pattern in patterns for path in examples.glob(pattern)]
    files = sorted({file for path in named for file in (path, *path.rglob("*")) if file.is_file()})
    if files:
        lines = [f"    {file.relative_to(examples).as_posix()!r}: {file.read_text('utf-8')!r}," for file in files]
        start = ["# The small tables of the worked examples.", "from indexlib import book", "", "book.supply({"]
        first_code = next(place for place, cell in enumerate(cells) if cell.cell_type == "code")
        cells.insert(first_code, new_code_cell("\n".join([*start, *lines, "})"])))
    cells.insert(0, new_markdown_cell(TEMPLATES.get_template("notebook.md").render()))
    for place, cell in enumerate(cells):
        cell.id = f"cell-{place}"
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def plain_markdown(text: str, values: dict[str, str], catalogue: Catalogue) -> str:
    text = BOX.sub(lambda box: _quoted_box(box, values, catalogue), text)
    text = GLUE.sub(lambda role: values.get(role[1], role[1]), text)
    titles = {reading.key: f"“{reading.title}”" for reading in catalogue.readings.values()}
    text = re.sub(r"\{reading\}`([^`]+)`", lambda role: titles.get(role[1], role[1]), text)
    text = re.sub(r"\{doc\}`([^`<]+)`", lambda role: f"the chapter “{Path(role[1]).name.replace('-', ' ')}”", text)
    text = re.sub(r"\{[a-z]+\}`([^`<]*?)\s*(?:<[^`]*>)?`", r"\1", text)
    text = re.sub(r"\[([^\]]+)\]\((?!https?:)[^)]*\)", r"\1", text)  # the other pages do not come along
    text = re.sub(r"^:{3,}\{([\w-]+)\} *(.*)$", lambda box: f"**{box[2] or box[1].capitalize()}**\n", text, flags=re.M)
    return re.sub(r"^(:{3,} *|\([\w-]+\)=|:(class|name|label): .*)$", "", text, flags=re.M)


def _quoted_box(box: re.Match[str], values: dict[str, str], catalogue: Catalogue) -> str:
    rule, reading = catalogue.rules.get(box["name"]), catalogue.readings.get(box["name"])
    body = CODE_OPTION.sub("", box["body"])
    if rule:
        body = body.strip() or filled(rule.text, lambda name: values.get(name, name))
        head = f"**{rule.id} {rule.title}** (source: {rule.source}{'; unconfirmed' * rule.unconfirmed})"
    elif reading:
        head = f"**{reading.kind.capitalize()}: {reading.title}.** {reading.text}"
    else:
        return box[0]
    return "\n".join(f"> {line}".rstrip() for line in f"{head}\n\n{body}".strip().splitlines())
