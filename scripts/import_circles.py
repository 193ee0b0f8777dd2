"""Fail if any module imports itself through others. Imports for types and inside functions count too."""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

graph = grimp.build_graph("indexledger", cache_dir=None)
try:
    TopologicalSorter(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    ).prepare()
except CycleError as circle:
    sys.exit("These modules import in a circle:\n  " + "\n  ".join(reversed(circle.args[1])))
print(f"None of {len(graph.modules)} modules imports in a circle.")
