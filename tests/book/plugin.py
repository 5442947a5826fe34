"""nbval for chapters, which are Markdown and keep no outputs: each cell's figures are compared with a baseline."""

import os
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel
from nbval.plugin import IPyNbCell, IPyNbFile

MEND = "If the change is meant, run: make baseline CHAPTER={}"


def pytest_addoption(parser):
    parser.addoption("--rewrite-baselines", action="store_true", help="record the chapters' figures as they are now")


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and file_path.is_relative_to(parent.config.rootpath / "chapters"):
        from indexlib.book.site.contents import is_notebook

        return Chapter.from_parent(parent, path=file_path) if is_notebook(file_path) else None


class Chapter(IPyNbFile):
    has_stopped = False

    def collect(self):
        import jupytext

        self.nb = jupytext.read(self.path, fmt="md:myst")
        for number, cell in enumerate(cell for cell in self.nb.cells if cell.cell_type == "code"):
            cell.execution_count = number + 1  # nbval compares nothing in a cell that has never run
            options = defaultdict(bool, check=True)
            yield Cell.from_parent(self, name=f"Cell {number}", cell_num=number, cell=cell, options=options)
        yield Whole.from_parent(self, name="Every figure")

    def setup(self):
        from indexlib.book import examples, settings
        from tests.book import baseline

        self.baseline = baseline.path_of(self.config.rootpath, self.path)
        self.mend = MEND.format(self.path.relative_to(self.config.rootpath / "chapters").with_suffix(""))
        expected = baseline.read(self.baseline) if self.baseline.exists() else {}
        self.comparison = baseline.Comparison(None if self.config.option.rewrite_baselines else expected)
        self.cells_to_pass = sum(cell.cell_type == "code" for cell in self.nb.cells)
        self.folder = TemporaryDirectory()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("OPENBLAS_NUM_THREADS", os.environ.get("OPENBLAS_NUM_THREADS", "1"))
            patch.setenv(examples.VARIABLE, str(Path(self.config.rootpath, "data")))
            patch.delenv(settings.VARIABLE, raising=False)
            self.kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME, cwd=self.folder.name, startup_timeout=300)

    def teardown(self):
        super().teardown()
        if self.kernel is not None:
            self.folder.cleanup()


class Cell(IPyNbCell):
    def runtest(self):
        if self.parent.has_stopped:
            pytest.skip("an earlier cell raised")
        self.output_timeout = 60  # a busy machine is no fault of the chapter
        self.parent.has_stopped = True
        super().runtest()
        self.parent.has_stopped = False

    def compare_outputs(self, test, ref, skip_compare=None):
        self.parent.has_stopped = False
        faults = self.parent.comparison.after_cell(test)
        self.comparison_traceback = [*faults, self.parent.mend]
        self.parent.cells_to_pass -= not faults
        return not faults


class Whole(pytest.Item):
    """No figure of the baseline is missing, and every assertion gave the verdict on record."""

    def runtest(self):
        from tests.book import baseline

        chapter = self.parent
        if chapter.cells_to_pass:
            pytest.skip("not every cell has passed")
        if faults := chapter.comparison.at_end():
            pytest.fail("\n".join([*faults, chapter.mend]), pytrace=False)
        if self.config.option.rewrite_baselines:
            baseline.write(chapter.baseline, chapter.comparison.groups)

    def reportinfo(self):
        return self.path, 0, self.nodeid
