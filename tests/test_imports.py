"""Imports point one way, and the heavy libraries stay where they belong."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import indexlib.parts
from indexlib import book
from indexlib.rulebooks import EU, NAMES

ROOT = Path(__file__).parents[1]
SPECIFICATION = ("errors", "parameters", "progress", "market", "limits", "levels", "engine", "parts", "rulebooks")
ORDER = (
    *("errors", "parameters", "progress", "market", "limits", "levels", "optimise", "engine", "parts", "rulebooks"),
    *("tools", "files", "data", "results", "analysis", "show", "audit", "sweep", "api"),
    "",  # the package's own exports
    "template",  # a new project, which uses the library as its owner will
    *("cli", "book", "__main__"),
)
"""Each package imports only those before it."""
NOT_FOR_A_REVIEW = ("indexlib.tools.audit", "indexlib.tools.data.health")
TEXTBOOK = "indexlib.book.plain_form"
ONLY_IN = {
    "cvxpy": {"optimise", "book"},
    "clarabel": {"optimise"},
    "matplotlib": {"show", "book"},
    **{
        library: {"book"}
        for library in ("IPython", "sphinx", "docutils", "myst_nb", "nbclient", "nbformat", "jupyter_cache", "yaml")
    },
}


def package(module):
    """As in `market`, or `files` for `indexlib.tools.files.folder`."""
    return [*module.replace("indexlib.tools.", "indexlib.").split("."), ""][1]


def rank(module):
    assert package(module) in ORDER, f"{module} has no place in ORDER"
    return ORDER.index(package(module))


def is_module(name):
    path = ROOT.joinpath(*name.split("."))
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


@pytest.fixture(scope="module")
def imports():
    """Each module with each that it imports, inside functions too."""
    pairs = set()
    for path in (ROOT / "indexlib").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                pairs |= {(module, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names if alias.name != "__version__")
                pairs |= {(module, name if is_module(name) else node.module) for name in names}
    return sorted(pairs)


def test_imports_point_one_way(imports):
    ours = [(module, target) for module, target in imports if target.partition(".")[0] == "indexlib"]
    assert len(ours) > 100
    assert [(module, target) for module, target in ours if rank(target) > rank(module)] == []


def test_of_the_tools_the_specification_calls_only_the_solver(imports):
    ours = [(module, target) for module, target in imports if target.partition(".")[0] == "indexlib"]
    called = {package(target) for module, target in ours if package(module) in SPECIFICATION}
    assert called - set(SPECIFICATION) == {"optimise"}


def test_on_a_reviews_path_only_the_outer_doors_name_the_audit_or_the_checks_of_data(imports):
    doors = {
        ("indexlib.tools.api.rulebooks", "indexlib.tools.api.validating"),  # to judge given weights
        ("indexlib.tools.api.outcomes", "indexlib.tools.data.health.used"),  # to refuse or doubt a result
        ("indexlib.tools.data.sample", "indexlib.tools.data.health"),  # to accept what chance gave a new sample
    }
    assert doors <= set(imports)
    reached = {"indexlib.tools.api.rulebooks"}
    while more := {target for module, target in set(imports) - doors if module in reached} - reached:
        reached |= more
    assert "indexlib.engine.review" in reached
    assert [module for module in reached if module.startswith(NOT_FOR_A_REVIEW)] == []


def test_a_review_loads_neither_the_audit_nor_the_checks_of_data_and_the_outer_door_only_those_checks():
    script = f"""
import sys, indexlib
def loaded(): return [part for part in {NOT_FOR_A_REVIEW} if part in sys.modules]
saved = indexlib.read_result("result")
changed = {{each["parameter"]: each["value"] for each in saved.manifest["changed_parameters"]}}
rulebook = indexlib.rulebook("paris-aligned", waive=saved.manifest["waived"], **changed)
from indexlib.engine import history, schedule
market = indexlib.read_market("data")
end = market.tables["prices"]["date"].max()
run = history.run_reviews(rulebook, market, schedule.reviews_between(rulebook, market, "2025-02", end), end)
assert len(run.levels) and len(run.decisions[0].weights)
print(loaded())
assert rulebook.run(market, resume="result").ok and len(rulebook.review(market, "2025-02").weights)
print(loaded())
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests/stored/format-2", capture_output=True)
    assert done.stdout.decode().splitlines() == ["[]", "['indexlib.tools.data.health']"], done.stderr.decode()


@pytest.mark.parametrize("name", NAMES)
def test_a_rulebook_imports_nothing_of_ours_but_the_door_and_itself(imports, name):
    own = f"indexlib.rulebooks.{name.replace('-', '_')}"
    targets = {target for module, target in imports if module.startswith(own) and target.startswith("indexlib")}
    assert {target for target in targets if not target.startswith(own)} == {"indexlib.parts"}


def names_used(code):
    """The full name of all that this code imports from us, or reaches by dots from what it imports."""
    nodes, imported, used = list(ast.walk(ast.parse(code))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
            imported |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
            imported |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in imported and is_module(imported[first]) and re.fullmatch(r"[\w.]+", rest):
                used.add(f"{imported[first]}.{rest}")
    return {name for name in used if name.partition(".")[0] == "indexlib"}


def private_names(code, folder):
    """Those that a chapter in this folder may not use."""
    doors = ("indexlib", "indexlib.parts", "indexlib.book")
    allowed = [f"{door.__name__}.{name}" for door in (indexlib, indexlib.parts) for name in door.__all__]
    allowed += [f"indexlib.book.{name}" for name, thing in vars(book).items() if not inspect.ismodule(thing)]
    if folder in (*NAMES, EU):
        allowed.append(f"indexlib.rulebooks.{folder.replace('-', '_')}")
    inside = tuple(f"{name}." for name in allowed)
    return {name for name in names_used(code) if name not in doors and not f"{name}.".startswith(inside)}


def test_a_chapter_uses_only_public_names_the_kit_and_its_own_rulebook():
    cell = re.compile(r"^```\{code-cell\}.*\n(?::.*\n)*((?s:.*?))^```", re.MULTILINE)
    chapters = {path: cell.findall(path.read_text(encoding="utf-8")) for path in (ROOT / "chapters").rglob("*.md")}
    assert sum(map(len, chapters.values())) > 300
    found = {path: private_names("\n".join(cells), path.parent.name) for path, cells in chapters.items()}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "code",
    [
        "from indexlib.optimise.solve import solve",
        "from indexlib.parts import scores",
        "from indexlib.rulebooks import global_goals",
        "import indexlib; indexlib.engine.schedule",
        "from indexlib import book; book.workings.Tracker",
    ],
)
def test_a_private_name_in_a_chapter_is_seen(code):
    assert private_names(code, "paris-aligned")


def test_solvers_drawing_and_the_books_tools_stay_in_their_packages(imports):
    kept = [(module, target.partition(".")[0]) for module, target in imports if target.partition(".")[0] in ONLY_IN]
    assert kept
    assert [(module, library) for module, library in kept if package(module) not in ONLY_IN[library]] == []


def test_the_textbook_form_is_the_books_only_use_of_cvxpy_and_needs_none_of_our_optimiser(imports):
    assert {module for module, target in imports if target == "cvxpy" and package(module) == "book"} == {TEXTBOOK}
    ours = {target for module, target in imports if module == TEXTBOOK and target.startswith("indexlib")}
    assert ours == {"indexlib.errors", "indexlib.limits.measures", "indexlib.limits.problem"}


def test_requirements_pin_all_that_the_package_and_the_book_name():
    def name_of(line):
        return re.match(r"[\w.-]+", line)[0].lower().replace("_", "-")

    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if line and line[0] != "#"]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( *;.*)?", line) for line in lines)
    assert any(line.startswith("jupyter-book==1.") for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    assert {*map(name_of, project["dependencies"] + extras["book"] + extras["dev"])} <= {*map(name_of, lines)}
