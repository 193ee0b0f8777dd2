"""A basket at one link period: its nodes, and their weights."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.methods.cpi.events import BasketWeight
from indexledger.domain.values.arrays import Floats, Ints, Mask

DEEPEST_TREE = 50


class BadTreeError(InvalidInputError):
    """The weights do not form one tree. `node` is the one at fault, so that a reader can name its line."""

    def __init__(self, message: str, node: str = "") -> None:
        super().__init__(message)
        self.node = node


@frozen(eq=False)
class BasketTree:
    """A basket's nodes in breadth-first order: the root, then each generation in turn."""

    nodes: Sequence[str]
    # The position of each node's parent. The root is its own parent.
    parent: Ints
    generations: Sequence[slice]
    is_leaf: Mask
    # An inner node's weight is the sum of its leaves' weights.
    weight: Floats

    @classmethod
    def of(cls, rows: Mapping[str, BasketWeight]) -> "BasketTree":
        """Build the tree from its rows, by node. The root needs no row if it is named as a parent."""
        refuse_cycles(rows)
        children: dict[str, list[str]] = {}
        for node in sorted(rows):
            children.setdefault(rows[node].parent, []).append(node)
        nodes = [*children.pop("", []), *sorted(children.keys() - rows.keys())]
        if len(nodes) > 1:
            stray = nodes[-1]
            if stray in rows:
                raise BadTreeError(f"{quoted(nodes[0])} and {quoted(stray)} both have no parent", stray)
            child = children[stray][0]
            advice = suggestion(stray, rows) or " Give it one"
            raise BadTreeError(f"{quoted(stray)}, the parent of {quoted(child)}, has no row.{advice}", child)
        parent, generations = [0], [slice(0, 1)]
        while True:
            for at in range(generations[-1].start, generations[-1].stop):
                if below := children.get(nodes[at]):
                    nodes += below
                    parent += [at] * len(below)
            if len(nodes) == generations[-1].stop:
                break
            generations.append(slice(generations[-1].stop, len(nodes)))
            if len(generations) > DEEPEST_TREE:
                raise BadTreeError(f"the tree is past the limit of {DEEPEST_TREE} levels", nodes[-1])
        stated = ["0" if node in children else rows[node].weight for node in nodes]
        if not all(stated):
            node = nodes[stated.index("")]
            raise BadTreeError(f"the leaf {quoted(node)} has no weight. Give it one, or children", node)
        weight, parents = np.array(list(map(float, stated))), np.array(parent)
        for generation in generations[:0:-1]:
            np.add.at(weight, parents[generation], weight[generation])
        return cls(nodes, parents, generations, np.array([node not in children for node in nodes]), weight)

    def leaves(self) -> list[str]:
        return [self.nodes[at] for at in np.flatnonzero(self.is_leaf).tolist()]

    def under(self, node: int) -> Mask:
        """Return a mask of the node and its descendants."""
        is_under = np.arange(len(self.nodes)) == node
        for generation in self.generations[1:]:
            is_under[generation] |= is_under[self.parent[generation]]
        return np.asarray(is_under)

    def summed(self, values: Floats, generation: slice) -> tuple[Ints, Floats]:
        """Return a generation's parents, and the sum of each one's children's columns of `values`."""
        parents, starts = np.unique(self.parent[generation], return_index=True)
        return parents, np.add.reduceat(values, starts, axis=1)


def refuse_cycles(rows: Mapping[str, BasketWeight]) -> None:
    """Raise `BadTreeError` if any node is its own ancestor."""
    cleared: set[str] = set()
    for start in sorted({row.parent for row in rows.values()}):
        path: dict[str, None] = {}
        node = start
        while node in rows and node not in cleared:
            if node in path:
                cycle = [*list(path)[list(path).index(node) :][:10], node]
                raise BadTreeError(f"the tree has a cycle: {' is in '.join(map(quoted, cycle))}", node)
            path[node] = None
            node = rows[node].parent
        cleared.update(path)
