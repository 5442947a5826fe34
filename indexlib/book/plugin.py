"""nbval for chapters, which are Markdown and keep no outputs: each cell's figures are compared with a baseline.

A project turns it on in its settings for pytest, with `addopts = -p indexlib.book.plugin`.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pytest
from jupyter_client.manager import KernelManager
from nbval.kernel import RunningKernel
from nbval.plugin import IPyNbCell, IPyNbFile

from indexlib.book import baseline
from indexlib.book.site import kernels
from indexlib.book.site.contents import is_notebook
from indexlib.rulebooks import NAMES


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--rewrite-baselines", action="store_true", help="record the chapters' figures as they are now")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> "ChapterFile | None":
    is_page = file_path.suffix == ".md" and file_path.is_relative_to(parent.config.rootpath / "chapters")
    return ChapterFile.from_parent(parent, path=file_path) if is_page and is_notebook(file_path) else None


class Kernel(RunningKernel):
    """nbval's, started as the site's build starts its own."""

    def __init__(self, root: Path, folder: str) -> None:
        self.km = kernels.manager(KernelManager, folder)
        self.km.start_kernel(cwd=folder, env=kernels.environment(root, "tests"))
        self.kc = self.km.client()
        self.kc.start_channels()
        self.kc.wait_for_ready(timeout=300)


class ChapterFile(IPyNbFile):
    has_stopped = False

    def collect(self) -> Iterator[pytest.Item]:
        import jupytext

        self.nb = jupytext.read(self.path, fmt="md:myst")
        for number, cell in enumerate(cell for cell in self.nb.cells if cell.cell_type == "code"):
            cell.execution_count = number + 1  # nbval compares nothing in a cell that has never run
            options = defaultdict(bool, check=True)
            yield ChapterCell.from_parent(self, name=f"Cell {number}", cell_num=number, cell=cell, options=options)
        yield WholeChapter.from_parent(self, name="Every figure")

    def setup(self) -> None:
        root = self.config.rootpath
        self.baseline = baseline.path_of(root, self.path)
        self.mend = f"If the change is meant, run: pytest --rewrite-baselines {self.path.relative_to(root)}"
        expected = baseline.read(self.baseline) if self.baseline.exists() else {}
        self.comparison = baseline.BaselineCheck(None if self.config.option.rewrite_baselines else expected)
        self.cells_to_pass = sum(cell.cell_type == "code" for cell in self.nb.cells)
        self.outputs: list[Any] = []
        self.folder = TemporaryDirectory()
        indexes = {item.path.parent.name for item in self.session.items if isinstance(item, WholeChapter)} & {*NAMES}
        kernels.warm_up(sorted(indexes) if len(indexes) > 1 else ())  # for one index, it would save little
        self.kernel = Kernel(root, self.folder.name)

    def teardown(self) -> None:
        super().teardown()
        if self.kernel is not None:
            self.folder.cleanup()


class ChapterCell(IPyNbCell):
    def runtest(self) -> None:
        if self.parent.has_stopped:
            pytest.skip("an earlier cell raised")
        self.output_timeout = 60  # a busy machine is no fault of the chapter
        self.parent.has_stopped = True
        super().runtest()
        self.parent.has_stopped = False

    def compare_outputs(self, test: list[Any], ref: list[Any], skip_compare: Any = None) -> bool:
        self.parent.has_stopped = False
        self.parent.outputs += test
        faults = self.parent.comparison.after_cell(test)
        self.comparison_traceback = [*faults, self.parent.mend]
        if not faults:
            self.parent.cells_to_pass -= 1
        return not faults


class WholeChapter(pytest.Item):
    """No figure of the baseline is missing, and every assertion gave the verdict on record."""

    def runtest(self) -> None:
        chapter: Any = self.parent
        if chapter.cells_to_pass:
            pytest.skip("not every cell has passed")
        if faults := chapter.comparison.at_end():
            pytest.fail("\n".join([*faults, chapter.mend]), pytrace=False)
        if self.config.option.rewrite_baselines:
            baseline.write(chapter.baseline, chapter.comparison.groups)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.nodeid
