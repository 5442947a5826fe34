"""Follows the tutorial as a reader does: runs each command, and makes each change. `.ci/try-install` calls it."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

TUTORIAL = Path(__file__).parents[2] / "chapters/review/own-limit.md"


def blocks():
    return re.findall(r"^`{3,}(console|diff)\n(.*?)^`{3,}$", TUTORIAL.read_text(encoding="utf-8"), re.S | re.M)


def change(diff, project):
    for part in diff.split("--- ")[1:]:
        name, *lines = part.splitlines()
        old, new = ("".join(f"{line[1:]}\n" for line in lines if line[0] != sign) for sign in "+-")
        text = (project / name).read_text(encoding="utf-8")
        assert text.count(old) == 1, f"The tutorial changes lines that {name} does not have once:\n{old}"
        (project / name).write_text(text.replace(old, new), encoding="utf-8")


def follow():
    for kind, text in blocks():
        if kind == "diff":
            change(text, Path.cwd())
            continue
        for command in text.splitlines():
            print("$", command, flush=True)
            if command.startswith("cd "):
                os.chdir(command.removeprefix("cd "))
            else:
                subprocess.run(shlex.split(command), check=True)
    page = Path("_build/html/chapters/weights.html").read_text(encoding="utf-8")
    if "It is not ranked." not in page or "screens_in_sequence" not in page:
        sys.exit("The book lacks the new rule's words, or its code.")


if __name__ == "__main__":
    follow()
