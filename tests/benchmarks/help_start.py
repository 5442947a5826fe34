"""`indexlib --help` beside `python -c "import pandas"`, by the wall clock: the least of ten tries each, in turn."""

import sys
from pathlib import Path

from tests.benchmarks.measure import faster, record, waited


def main():
    commands = [Path(sys.executable).with_name("indexlib"), "--help"], [sys.executable, "-c", "import pandas"]
    tries = [[waited(command) for command in commands] for _ in range(10)]
    ours, theirs = map(min, zip(*tries, strict=True))
    record("help_start", [faster("`indexlib --help`, beside importing pandas", ours, theirs, 1)])


if __name__ == "__main__":
    main()
