"""Run the benchmarks and print their figures as Markdown."""

import argparse
import importlib
import pkgutil
import tempfile
from pathlib import Path

import benchmarks
from benchmarks.measuring import machine

_SUPPORT = ("__main__", "measuring", "nightly_ledger", "workload")
_BENCHMARKS = [
    module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name not in _SUPPORT
]

parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(_BENCHMARKS)}; default: all")
parser.add_argument("--scale", type=float, default=1, help="the share of the usual workload's instruments")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(_BENCHMARKS):
    parser.error(f"no benchmark is named {', '.join(unknown)}")

print(machine())
for name in arguments.names or _BENCHMARKS:
    print(f"\n| {name} | Ours | Against | Ratio |\n| --- | --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for row in importlib.import_module(f"benchmarks.{name}").run(Path(folder), arguments.scale):
            print(f"| {' | '.join(row)} |", flush=True)
