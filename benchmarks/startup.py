"""`sdpconv info` on tiny files, against a bare import of the libraries that it needs.

python -m benchmarks.startup
"""

import compileall
import sys
from pathlib import Path
from statistics import median

import sdpconv
from benchmarks.common import print_table, run_measured

EXAMPLES = Path(__file__).parent.parent / "fixtures" / "examples"
REPEATS = 15


def main() -> None:
    compileall.compile_dir(Path(sdpconv.__file__).parent, quiet=1)  # as installing does
    commands = {"import numpy, scipy.sparse, highspy": ["-c", "import numpy, scipy.sparse, highspy"]}
    for path in sorted(EXAMPLES.iterdir()):
        commands[f"info {path.name} --affine-fr"] = ["-m", "sdpconv", "info", str(path), "--affine-fr"]
    # Interleaved, so that a change in the machine's load reaches all alike.
    rounds = [[run_measured([sys.executable, *words])[1] for words in commands.values()] for _ in range(REPEATS)]
    times = [median(column) for column in zip(*rounds, strict=True)]
    rows = ([name, seconds, seconds / times[0]] for name, seconds in zip(commands, times, strict=True))
    print_table(f"Start-up, the median of {REPEATS} runs", ["command", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main()
