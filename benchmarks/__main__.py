"""Run the benchmarks of reduction and conversion on a folder of instances.

python -m benchmarks FOLDER [NAME ...]
"""

import argparse
import subprocess
import sys

NAMES = ("tables", "hull_speed", "writing", "memory", "startup")

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folder")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"no benchmark is called {unknown.pop()}")
# One process each, so that none inherits another's memory or caches.
codes = [
    subprocess.call([sys.executable, "-m", f"benchmarks.{name}", arguments.folder]) for name in arguments.names or NAMES
]
sys.exit(max(codes))
