"""From chapters to HTML: execute each notebook afresh on all cores, then let Jupyter Book lay out the results."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import yaml
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn

import indexlib
from indexlib.book import project
from indexlib.book.settings import OwnData
from indexlib.book.site import contents, download, evidence, kernels, printing
from indexlib.book.site.execution import Executed, execute
from indexlib.errors import InputError
from indexlib.rulebooks import NAMES
from indexlib.tools.sweep.executors import usable_cores

MARKER = ".indexlib-book"
SLOWEST_FIRST = ("review/", "history", "optimisation")


def empty(out: Path) -> None:
    """Empties the build folder, so that nothing in it can go stale."""
    if out.exists() and not (out.is_dir() and ((out / MARKER).is_file() or not any(out.iterdir()))):
        raise InputError(f"{out} holds something other than a built book, and would be emptied. Give another folder.")
    out.mkdir(parents=True, exist_ok=True)
    (out / MARKER).write_text("Each build of the book empties this folder.\n", encoding="utf-8")
    for entry in out.iterdir():
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        elif entry.name != MARKER:
            entry.unlink()


def write_samples(root: Path) -> None:
    """Makes the sample markets, which chapters would race to. The kernels' parent starts on them from the other end."""
    rulebooks = contents.rulebooks(root)
    kernels.warm_up(name for name in rulebooks if name in NAMES)
    for sample in reversed(dict.fromkeys(rulebook.sample for rulebook in rulebooks.values())):
        indexlib.sample_market(sample)


def execute_all(root: Path, pages: Sequence[str], own: OwnData | None) -> list[Executed]:
    """The notebooks among `pages`, in their order."""
    notebooks = [page for page in pages if contents.is_notebook(root / f"{page}.md")]

    def run(page: str) -> Executed:
        chapter = execute(root, page, own)
        print(f"{chapter.seconds:6.1f} s  {page}{'  FAILED' * bool(chapter.failure)}", file=sys.stderr)
        return chapter

    longest = sorted(notebooks, key=lambda page: -(root / f"{page}.md").stat().st_size)
    with ThreadPoolExecutor(usable_cores() + 1) as pool:  # a kernel is idle for a while as it starts and stops
        done = pool.map(run, sorted(longest, key=lambda page: [word not in page for word in SLOWEST_FIRST]))
        return sorted(done, key=lambda chapter: notebooks.index(chapter.page))


def lay_out(root: Path, out: Path, part: Sequence[str] | None, executed: Sequence[Executed], cover: str = "") -> bool:
    """Builds `out/html` from the whole book, or from the pages of `part` behind a `cover`. Any warning fails it."""
    source, cache = out / "source", get_cache(out / "cache")
    _stage(root, source, part, cover)
    for chapter in executed:
        bundle = CacheBundleIn(chapter.notebook, chapter.page, data={"execution_seconds": chapter.seconds})
        cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
        notebook = out / "_build/html/_sources" / f"{chapter.page}.ipynb"
        notebook.parent.mkdir(parents=True, exist_ok=True)
        for cell in chapter.notebook.cells:
            cell.source = contents.with_boxes(root, cell.source)
        nbformat.write(download.standalone(chapter.notebook, root / "data", project.catalogue(root)), notebook)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", str(source)]
    options = ["--all", "-W", "--keep-going", "-q", "--path-output", str(out)]
    environment = os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1", project.VARIABLE: str(root)}
    built = subprocess.run([*command, *options], capture_output=True, encoding="utf-8", env=environment)
    messages = built.stderr.replace(f"{source}{os.sep}", "")
    sys.stderr.write(messages.partition("Traceback")[0] if "WARNING" in messages else messages)
    if (out / "_build" / "html").is_dir():
        (out / "_build" / "html").rename(out / "html")
    if built.returncode == 0:
        printing.write_documents(root, out / "html", [evidence.PAGE] if cover else [])
    for work in ("_build", "cache", "source"):
        shutil.rmtree(out / work, ignore_errors=True)
    return built.returncode == 0


def _stage(root: Path, source: Path, part: Sequence[str] | None, cover: str) -> None:
    """Copies the pages to build, so that the others need not exist or work."""
    shutil.copytree(root / "chapters", source / "chapters", ignore=shutil.ignore_patterns("*.md") if part else None)
    pages = part or contents.pages(root)
    for page in pages:
        text = contents.with_boxes(root, (root / f"{page}.md").read_text(encoding="utf-8"))
        (source / f"{page}.md").write_text(text, encoding="utf-8")
    if cover:
        (source / f"{evidence.PAGE}.md").write_text(cover, encoding="utf-8")
    toc = contents.contents_of(root, pages, evidence.PAGE if cover else pages[0])
    config = contents.settings_in(root / "_config.yml")
    config.setdefault("execute", {}).update(execute_notebooks="cache", cache=str(source.with_name("cache")))
    config.setdefault("sphinx", {}).setdefault("config", {})["book_is_partial"] = bool(part)
    for name, settings in (("_toc.yml", toc), ("_config.yml", config)):
        (source / name).write_text(yaml.safe_dump(settings), encoding="utf-8")
