"""`indexlib new`: writes a project for a methodology of one's own."""

import argparse
import json
import tomllib
from importlib.metadata import distribution
from pathlib import Path

from indexlib.tools.cli.options import Commands, add_command, say

TEMPLATE = Path(__file__).parents[2] / "template"
KINDS = {folder.parent.name.replace("_", "-"): folder.parent for folder in sorted(TEMPLATE.glob("kinds/*/rules.toml"))}
"""Each folder has what is a kind's own: its rulebook, its rules and the figures on record. The rest is shared."""
NOT_COPIED = {"__pycache__", "ruff.toml", "kinds"}


def add(commands: Commands) -> None:
    does = "Start a methodology of your own: its rulebook, its book and its tests."
    command = add_command(commands, "new", does, _new)
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    command.add_argument("--kind", choices=KINDS, default="capped", help="the index to start from (capped)")


def _new(arguments: argparse.Namespace) -> int:
    from indexlib.tools.files.writing import whole_folder

    kind = KINDS[arguments.kind]
    title = tomllib.loads((kind / "rules.toml").read_text(encoding="utf-8"))["title"]
    files = {source.relative_to(folder): source for folder in (TEMPLATE, kind) for source in folder.rglob("*")}
    with whole_folder(arguments.folder) as draft:
        for inside, source in files.items():
            if source.is_file() and NOT_COPIED.isdisjoint(inside.parts):
                target = draft / inside.as_posix().replace("dot-", ".")  # a wheel leaves hidden files out
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(source.read_bytes().replace(b"<<title>>", title.encode()))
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
