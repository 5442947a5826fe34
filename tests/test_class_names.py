"""One class name means one class."""

import ast
from collections import defaultdict
from pathlib import Path

import indexlib

LIBRARY = Path(indexlib.__file__).parent


def test_no_two_classes_share_a_name_but_each_rulebooks_parameters():
    homes = defaultdict(list)
    for path in sorted(LIBRARY.rglob("*.py")):
        file = path.relative_to(LIBRARY)
        for node in ast.walk(ast.parse(path.read_bytes())):
            is_a_rulebook = file.parts[0] in ("rulebooks", "template")
            if isinstance(node, ast.ClassDef) and not (node.name == "Parameters" and is_a_rulebook):
                homes[node.name.lstrip("_")].append(file.as_posix())
    assert "Market" in homes
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
