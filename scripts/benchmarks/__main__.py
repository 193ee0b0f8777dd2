"""Run the benchmarks and print their figures as Markdown."""

import argparse
import importlib
import pkgutil
import tempfile
from pathlib import Path

import benchmarks
from benchmarks.measuring import machine

_SUPPORT = ("__main__", "measuring", "nightly_ledger", "workload")
_STANDARD = "nightly"
_BENCHMARKS = [
    module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name not in _SUPPORT
]

parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
parser.add_argument(
    "names", nargs="*", help=f"`all`, or any of {', '.join(_BENCHMARKS)}; default: {_STANDARD}"
)
parser.add_argument("--scale", type=float, default=1, help="the share of the usual workload's instruments")
parser.add_argument(
    "--years",
    type=float,
    nargs=2,
    default=(1, 20),
    metavar=("YOUNG", "OLD"),
    help="the two ages of the nightly ledger, rounded to quarters; default: 1 20",
)
parser.add_argument(
    "--keep",
    type=Path,
    default=Path(__file__).parents[2] / ".bench",
    metavar="FOLDER",
    help="where grown nightly ledgers stay between runs; default: .bench in the repository",
)
arguments = parser.parse_args()
names = _BENCHMARKS if arguments.names == ["all"] else arguments.names or [_STANDARD]
if unknown := set(names) - set(_BENCHMARKS):
    parser.error(f"no benchmark is named {', '.join(unknown)}")

print(machine())
for name in names:
    print(f"\n| {name} | Ours | Against | Ratio |\n| --- | --- | --- | --- |", flush=True)
    options = (arguments.years, arguments.keep) if name == _STANDARD else ()
    with tempfile.TemporaryDirectory() as folder:
        for row in importlib.import_module(f"benchmarks.{name}").run(Path(folder), arguments.scale, *options):
            print(f"| {' | '.join(row)} |", flush=True)
