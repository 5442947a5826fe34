"""A chapter as a notebook that runs anywhere `indexlib` is installed, with its boxes in plain Markdown."""

import copy
import re
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from indexlib.book.site.contents import BOX
from indexlib.book.site.execution import GLUE, glued_values
from indexlib.rulebooks import catalogue

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
EXAMPLE = re.compile(r"""\bexample(_path)?\(\s*["']([^"']+)["']""")


def standalone(executed: NotebookNode, examples: Path) -> NotebookNode:
    """It carries the files of `examples` that its cells name, and no outputs."""
    values, cells = glued_values(executed), copy.deepcopy(executed.cells)
    for cell in cells:
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        else:
            cell.source = _plain_markdown(cell.source, values)
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    named = [examples / (name if is_path else f"{name}.csv") for is_path, name in EXAMPLE.findall(code)]
    files = sorted({file for path in named for file in (path, *path.rglob("*")) if file.is_file()})
    if files:
        lines = [f"    {file.relative_to(examples).as_posix()!r}: {file.read_text('utf-8')!r}," for file in files]
        start = ["# The small tables of the worked examples.", "from indexlib import book", "", "book.supply({"]
        first_code = next(place for place, cell in enumerate(cells) if cell.cell_type == "code")
        cells.insert(first_code, new_code_cell("\n".join([*start, *lines, "})"])))
    for place, cell in enumerate(cells):
        cell.id = f"cell-{place}"
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def _plain_markdown(text: str, values: dict[str, str]) -> str:
    text = BOX.sub(_quoted_box, text)
    text = GLUE.sub(lambda role: values.get(role[1], role[1]), text)
    text = re.sub(r"\{(?:rule|doc|ref)\}`([^`<]*?) *(?:<[^`]*>)?`", r"\1", text)
    text = re.sub(r"\[([^\]]+)\]\((?!https?:)[^)]*\)", r"\1", text)  # the other pages do not come along
    text = re.sub(r"^:{3,}\{([\w-]+)\} *(.*)$", lambda box: f"**{box[2] or box[1].capitalize()}**\n", text, flags=re.M)
    return re.sub(r"^(:{3,} *|\([\w-]+\)=|:(class|name|label): .*)$", "", text, flags=re.M)


def _quoted_box(box: re.Match[str]) -> str:
    rule = catalogue.rules().get(box["name"])
    reading = next((reading for reading in catalogue.readings() if reading.key == box["name"]), None)
    if rule:
        head = f"**{rule.id} {rule.title}** (source: {rule.source}{'; unconfirmed' * rule.unconfirmed})"
    elif reading:
        head = f"**{reading.kind.capitalize()}: {reading.title}.** {reading.text}"
    else:
        return box[0]
    return "\n".join(f"> {line}".rstrip() for line in f"{head}\n\n{box['body']}".strip().splitlines())
