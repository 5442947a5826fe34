"""A seeded random sample of one-token changes to the specification, made by the operators of Cosmic Ray."""

import random
import re
from collections import defaultdict
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from pathlib import Path

ROOT = Path(__file__).parents[2]
SPECIFICATION = ("market", "limits", "levels", "engine", "parts", "rulebooks")
ARITHMETIC, ORDER = "(Add|Sub|Mul|Div|Pow)", "(Eq|NotEq|Lt|LtE|Gt|GtE)"
OPERATORS = re.compile(
    rf"core/(ReplaceBinaryOperator_({ARITHMETIC}_(Add|Sub|Mul|Div)|BitAnd_BitOr|BitOr_BitAnd)"
    rf"|ReplaceComparisonOperator_({ORDER}_{ORDER}|Is_IsNot|IsNot_Is)|ReplaceUnaryOperator_Delete_\w+"
    r"|Replace(True|False|And|Or|Break|Continue)With\w+|AddNot|NumberReplacer|ZeroIterationForLoop)"
)
"""Those that keep a value's type. The others, such as `<<` for `+`, seldom do more than raise an error."""


@dataclass(frozen=True)
class Mutant:
    file: str
    line: int
    source: str
    """The whole file, with the change."""

    @property
    def shown(self):
        was, now = (text.splitlines()[self.line - 1].strip() for text in (read(self.file), self.source))
        return {"place": f"{self.file}:{self.line}", "was": was, "now": now}

    def plant(self):
        """In a process that has not yet imported the library. No file changes."""
        from_disk, path = SourceFileLoader.get_code, str(ROOT / self.file)
        code = compile(self.source, path, "exec", dont_inherit=True)
        SourceFileLoader.get_code = lambda loader, name: code if loader.path == path else from_disk(loader, name)


def read(file):
    return (ROOT / file).read_text(encoding="utf-8")


def sample(count, seed):
    """Each place that an operator fits is as likely as any other. Then so is each operator that fits it."""
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.mutating import mutate_code
    from cosmic_ray.plugins import get_operator, operator_names

    operators = [get_operator(name)() for name in sorted(operator_names()) if OPERATORS.fullmatch(name)]
    paths = sorted(path for folder in SPECIFICATION for path in (ROOT / "indexlib" / folder).rglob("*.py"))
    places = defaultdict(list)
    for file in (path.relative_to(ROOT).as_posix() for path in paths):
        nodes = list(ast_nodes(get_ast(read(file))))
        for operator in operators:
            fits = ((node, start) for node in nodes for start, _ in operator.mutation_positions(node))
            for occurrence, (node, start) in enumerate(fits):
                if not _is_annotation(node):
                    places[file, start].append((operator, occurrence))
    chance, mutants = random.Random(seed), []
    for file, start in chance.sample(sorted(places), count):
        mutants.append(Mutant(file, start[0], mutate_code(read(file), *chance.choice(places[file, start]))))
    return mutants, len(places)


def _is_annotation(node):
    """Such as `float | None`, which computes nothing."""
    while node.parent is not None:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False
