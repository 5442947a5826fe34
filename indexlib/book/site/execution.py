"""Runs one chapter in a kernel of its own."""

import re
import time
from ast import literal_eval
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.manager import AsyncKernelManager
from myst_nb.core.read import read_myst_markdown_notebook
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_output

from indexlib import errors
from indexlib.book import output
from indexlib.book.assertions import judge
from indexlib.book.settings import OwnData
from indexlib.book.site import kernels

GLUE = re.compile(r"\{glue:text\}`([^`]+)`")
SKIP = "skip-execution"


@dataclass(frozen=True, kw_only=True)
class Executed:
    page: str
    notebook: NotebookNode
    seconds: float
    failure: str = ""


def outputs_of(notebook: NotebookNode) -> list[NotebookNode]:
    return [shown for cell in notebook.cells for shown in cell.get("outputs", ())]


def read_notebook(path: Path) -> NotebookNode:
    return read_myst_markdown_notebook(path.read_text(encoding="utf-8"), add_source_map=True, path=path)


def execute(root: Path, page: str, own: OwnData | None = None) -> Executed:
    """A cell that raises, or that writes a warning, ends the chapter and gives its `failure`."""
    notebook, started = read_notebook(root / f"{page}.md"), time.monotonic()
    skipped = {place: note for place, cell in enumerate(notebook.cells) if own and (note := _skip_note(cell, own))}
    for place in skipped:
        notebook.cells[place].metadata["tags"].append(SKIP)
    failure = ""
    with TemporaryDirectory() as folder:
        kernel = kernels.manager(AsyncKernelManager, folder)
        client = NotebookClient(notebook, kernel, timeout=None, startup_timeout=300, record_timing=False)
        try:
            client.execute(cwd=folder, env=kernels.environment(root, "site", own), cleanup_kc=True)
        except (CellExecutionError, DeadKernelError) as error:
            failure = f"{page}.md: {error}"
    for place, note in skipped.items():
        notebook.cells[place].metadata["tags"].remove(SKIP)
        notebook.cells[place].outputs = [note]
    if skipped:
        _glue_what_was_skipped(notebook, min(skipped))
    failure = _first_trouble(notebook, page) or failure
    return Executed(page=page, notebook=notebook, seconds=time.monotonic() - started, failure=failure)


def glued_values(notebook: NotebookNode) -> dict[str, str]:
    glued = [each for each in outputs_of(notebook) if "scrapbook" in each.get("metadata", {})]
    return {each.metadata["scrapbook"]["name"]: literal_eval(each.data[output.HIDDEN + "text/plain"]) for each in glued}


def _skip_note(cell: NotebookNode, own: OwnData) -> NotebookNode | None:
    """What stands in place of a cell tagged `sample-only`, or `needs-RULE` where that rule is waived."""
    tags = cell.metadata.get("tags", ())
    record: dict[str, Any] = {}
    if waived := [rule for rule in own.waived if f"needs-{rule}" in tags]:
        verdict = judge(waived, "This cell was skipped.", None, waived, on_market=True)
        html, text, record = verdict.html, verdict.text, {"verdict": asdict(verdict)}
    elif "sample-only" in tags:
        text = "Skipped: this cell is about the sample market, and these pages run on your own."
        html = f'<p class="book-market">{escape(text)}</p>'
    else:
        return None
    return new_output("display_data", {"text/html": html, "text/plain": text}, metadata={output.RECORD: record})


def _glue_what_was_skipped(notebook: NotebookNode, place: int) -> None:
    quoted = {key for cell in notebook.cells if cell.cell_type == "markdown" for key in GLUE.findall(cell.source)}
    for key in sorted(quoted - set(glued_values(notebook))):
        notebook.cells[place].outputs.append(new_output("display_data", **output.glued(key, "(not worked out)")))


def _first_trouble(notebook: NotebookNode, page: str) -> str:
    for cell, line in zip(notebook.cells, notebook.metadata["source_map"], strict=True):
        for shown in cell.get("outputs", ()):
            if shown.output_type == "error":
                is_bad_input = issubclass(getattr(errors, shown.ename, Exception), errors.InputError)
                trace = shown.evalue if is_bad_input else re.sub(r"\x1b\[[\d;]*m", "", "\n".join(shown.traceback))
                return f"{page}.md, line {line + 1}: a cell raised {shown.ename}.\n{trace}"
            if shown.output_type == "stream" and shown.name == "stderr":
                return f"{page}.md, line {line + 1}: a cell gave a warning.\n{shown.text}"
    return ""
