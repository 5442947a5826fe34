"""`indexlib new`: writes a project for a methodology of one's own."""

import argparse
import json
from importlib.metadata import distribution
from pathlib import Path

from indexlib.tools.cli.options import Commands, add_command, say

TEMPLATE = Path(__file__).parents[2] / "template"
NOT_COPIED = {"__pycache__", "ruff.toml"}


def add(commands: Commands) -> None:
    command = add_command(commands, "new", "Start a methodology of your own: a capped index, its book and its tests.")
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    command.set_defaults(action=_new)


def _new(arguments: argparse.Namespace) -> int:
    from indexlib.tools.files.writing import whole_folder

    with whole_folder(arguments.folder) as draft:
        for source in TEMPLATE.rglob("*"):
            inside = source.relative_to(TEMPLATE)
            if source.is_file() and NOT_COPIED.isdisjoint(inside.parts):
                target = draft / inside.as_posix().replace("dot-", ".")  # a wheel leaves hidden files out
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(source.read_bytes())
        (draft / "requirements.txt").write_text(f"{_requirement()}\n", encoding="utf-8")
    say(f"The project is in {arguments.folder}. There, try `indexlib run rulebook.py --out result`, or read README.md.")
    return 0


def _requirement() -> str:
    """This very copy of indexlib, by the place from which it was installed."""
    installed = distribution("indexlib")
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if "vcs_info" in origin:
        return f"indexlib[book] @ {origin['vcs_info']['vcs']}+{origin['url']}@{origin['vcs_info']['commit_id']}"
    return f"indexlib[book] @ {origin['url']}" if origin else f"indexlib[book]=={installed.version}"
