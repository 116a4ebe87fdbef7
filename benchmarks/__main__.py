"""Run benchmarks. Each is a module of this package that has a main().

python -m benchmarks NAME [ARGUMENT ...]    one, with its own arguments; NAME --help lists them
python -m benchmarks FOLDER [NAME ...]      several on a folder of instances; by default reduction and conversion
"""

import argparse
import subprocess
import sys
from pathlib import Path

DEFAULT = ("tables", "hull_speed", "writing", "memory", "startup")


def names() -> list[str]:
    """Found in the source, since importing a benchmark may need a solver that is not installed."""
    return sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py") if "\ndef main(" in path.read_text())


def run(name: str, *arguments: str) -> int:
    """In a process of its own, so that it inherits no other's memory or caches."""
    return subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *arguments])


def main() -> int:
    known = names()
    if sys.argv[1:] and sys.argv[1] in known:
        return run(*sys.argv[1:])
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    arguments = parser.parse_args()
    if not Path(arguments.folder).is_dir():
        parser.error(f"{arguments.folder} is neither a folder nor one of {', '.join(known)}")
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()}")
    return max([run(name, arguments.folder) for name in arguments.names or DEFAULT])


if __name__ == "__main__":
    sys.exit(main())
