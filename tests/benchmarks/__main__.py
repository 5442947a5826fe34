"""`make bench`: each benchmark in a process of its own, one after another. Name some to run only those."""

import subprocess
import sys

from chapters.reference.measurements import SEARCH, SPEED

BENCHMARKS = (*SPEED, *SEARCH, "error_rates")

if __name__ == "__main__":
    chosen = sys.argv[1:] or BENCHMARKS
    if unknown := [name for name in chosen if name not in BENCHMARKS]:
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    failed = [name for name in chosen if subprocess.run([sys.executable, "-m", f"{__package__}.{name}"]).returncode]
    sys.exit(f"No result from: {', '.join(failed)}." if failed else 0)
