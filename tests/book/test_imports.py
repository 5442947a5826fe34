"""Imports point one way, and the heavy libraries stay where they belong."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = (
    ("errors", "parameters", "progress", "rulebooks.catalogue"),
    ("risk.model", "risk.covariance"),
    ("market",),
    ("scores", "optimise", "levels", "risk"),
    ("engine",),
    ("rulebooks",),
    ("audit", "show"),
    ("api", "parts"),
    ("sweep",),
    ("",),  # the package's own exports
    ("cli", "show.book"),  # the book uses the library as a reader does
    ("__main__", "show.site"),
)
ONLY_IN = {
    "cvxpy": "optimise",
    "clarabel": "optimise",
    "matplotlib": "show",
    "IPython": "show.book",
    **dict.fromkeys(("sphinx", "docutils", "myst_nb", "nbclient", "nbformat", "jupyter_cache", "yaml"), "show.site"),
}


def is_inside(module, package):
    return f"{module}.".startswith(f"indexlib.{package}.") if package else module == "indexlib"


def layer(module):
    places = {part: rank for rank, parts in enumerate(LAYERS) for part in parts if is_inside(module, part)}
    assert places, f"{module} has no place in LAYERS"
    return places[max(places, key=len)]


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
    assert [(module, target) for module, target in ours if layer(target) > layer(module)] == []


def test_solvers_drawing_and_the_books_tools_stay_in_their_packages(imports):
    kept = [(module, target.partition(".")[0]) for module, target in imports if target.partition(".")[0] in ONLY_IN]
    assert kept
    assert [(module, library) for module, library in kept if not is_inside(module, ONLY_IN[library])] == []


def test_requirements_pin_all_that_the_package_and_the_book_name():
    def name_of(line):
        return re.match(r"[\w.-]+", line)[0].lower().replace("_", "-")

    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if line and line[0] != "#"]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( *;.*)?", line) for line in lines)
    assert any(line.startswith("jupyter-book==1.") for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    assert {*map(name_of, project["dependencies"] + extras["book"] + extras["dev"])} <= {*map(name_of, lines)}
