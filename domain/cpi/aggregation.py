"""The second stage: leaves' relatives up through a tree, chained from one link period to the next."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.arrays import Floats, Ints, Mask
from indexledger.domain.cpi.formulas import divided
from indexledger.domain.cpi.tree import Tree


@frozen(eq=False)
class Span:
    """The periods that one set of weights serves. Its arrays are those periods x the tree's nodes."""

    # The row of the link period. The span's own rows follow it.
    link: int
    tree: Tree
    relatives: Floats
    marks: Mapping[str, Mask]

    @classmethod
    def of(cls, link: int, tree: Tree, leaves: Floats, leaf_marks: Mapping[str, Mask]) -> "Span":
        relatives = np.full((len(leaves), len(tree.nodes)), np.nan)
        relatives[:, tree.is_leaf] = leaves
        marks = {name: np.zeros(relatives.shape, np.bool_) for name in {"imputed": None, **leaf_marks}}
        for name, marked in leaf_marks.items():
            marks[name][:, tree.is_leaf] = marked & ~np.isnan(leaves)
        for generation in tree.generations[:0:-1]:
            below, weight = relatives[:, generation], tree.weight[generation]
            is_missing = np.isnan(below)
            parents, top = tree.summed(np.where(is_missing, 0, below * weight), generation)
            relatives[:, parents] = divided(top, tree.summed(~is_missing * weight, generation)[1])
            for name, marked in marks.items():
                # Leaving a child out imputes it the others' change.
                counts = marked[:, generation] | (is_missing & (name == "imputed"))
                marked[:, parents] = tree.summed(counts * weight, generation)[1] > 0
        return cls(link, tree, relatives, marks)

    @property
    def rows(self) -> slice:
        return slice(self.link + 1, self.link + 1 + len(self.relatives))

    def rise(self, row: int) -> Floats:
        """Each node's change since the link period. One that has none moves with its parent."""
        if row == self.link:
            return np.zeros(len(self.tree.nodes))
        relatives = self.relatives[row - self.link - 1].copy()
        for generation in self.tree.generations[1:]:
            own = relatives[generation]
            np.copyto(own, relatives[self.tree.parent[generation]], where=np.isnan(own))
        return np.asarray(relatives - 1)


class Chain:
    """Every node's levels, periods x nodes. The first column is the index itself, named ''."""

    def __init__(self, spans: Sequence[Span], size: int) -> None:
        self.spans = spans
        names = dict.fromkeys(["", *(node for span in spans for node in span.tree.nodes)])
        self.column = {name: at for at, name in enumerate(names)}
        self.levels = np.full((size, len(names)), np.nan)
        self.marks: dict[str, Mask] = {}
        # The column of the parent that each node first had.
        self.entered_under: Ints = np.full(len(names), -1)
        self.levels[0, 0] = 1
        for span in spans:
            self._extend(span)

    def _extend(self, span: Span) -> None:
        tree = span.tree
        columns = np.array([self.column[node] for node in tree.nodes])
        start = self.levels[span.link, columns]
        if np.isnan(start[0]):
            start[0] = self.levels[span.link, 0]
        is_new = self.entered_under[columns] < 0
        self.entered_under[columns[is_new]] = np.append(0, columns[tree.parent[1:]])[is_new]
        for generation in tree.generations[1:]:
            own = start[generation]
            np.copyto(own, start[tree.parent[generation]], where=np.isnan(own))
        # A new node has a level in its link period, once it has a relative to go on with.
        is_begun = is_new & (~np.isnan(span.relatives).all(axis=0) | (span is self.spans[0]))
        self.levels[span.link, columns[is_begun]] = start[is_begun]
        self.levels[span.rows, columns] = start * span.relatives
        self.levels[span.rows, 0] = self.levels[span.link, 0] * span.relatives[:, 0]
        for name, marked in span.marks.items():
            marks = self.marks.setdefault(name, np.zeros(self.levels.shape, np.bool_))
            marks[span.rows, columns], marks[span.rows, 0] = marked, marked[:, 0]

    def contributions(self, node: str, first: int, last: int) -> dict[str, float]:
        """The node's and each descendant's percentage points of its change between two rows.

        Each set of weights gives the part of the change that it served, as in Ribe's method, so one
        generation's points add up to the change across a link. Empty if the node was not there throughout.
        """
        points: dict[str, float] = {}
        grown, reached = 1.0, first
        for span, start, end in self._between(first, last):
            tree = span.tree
            if start != reached or (node and node not in tree.nodes):
                return {}
            at = tree.nodes.index(node) if node else 0
            before, after = span.rise(start), span.rise(end)
            is_lacking = any(
                np.isnan(span.relatives[row - span.link - 1, at]) for row in {start, end} - {span.link}
            )
            if is_lacking or not tree.weight[at] or before[at] == -1:
                return {}
            part = 100 * grown / (1 + before[at]) * (after - before) * tree.weight / tree.weight[at]
            for below in np.flatnonzero(tree.under(at)).tolist():
                points[tree.nodes[below]] = points.get(tree.nodes[below], 0.0) + float(part[below])
            if not node:
                points[""] = points.get("", 0.0) + float(part[at])
            grown, reached = grown * (1 + after[at]) / (1 + before[at]), end
        return points if reached == last else {}

    def _between(self, first: int, last: int) -> Iterator[tuple[Span, int, int]]:
        for span in self.spans:
            start, end = max(first, span.link), min(last, span.rows.stop - 1)
            if start < end:
                yield span, start, end
