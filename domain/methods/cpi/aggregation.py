"""The second stage of a price index: aggregates leaves up a tree, and chains across link periods."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.methods.cpi.formulas import divided
from indexledger.domain.methods.cpi.sample import at_rows, last_rows
from indexledger.domain.methods.cpi.tree import BasketTree
from indexledger.domain.values.arrays import Floats, Ints, Mask


@frozen(eq=False)
class WeightPeriod:
    """The periods that one set of weights covers. Its arrays are those periods x the tree's nodes."""

    # The row of the link period. The span's own rows follow it.
    link: int
    tree: BasketTree
    relatives: Floats
    marks: Mapping[str, Mask]
    # For each leaf, the row of the level that its change is measured from, or -1.
    since: Ints

    @classmethod
    def of(
        cls, link: int, tree: BasketTree, leaves: Floats, since: Ints, leaf_marks: Mapping[str, Mask]
    ) -> "WeightPeriod":
        """Aggregate the leaves' relatives and marks up the tree, as weighted arithmetic means."""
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
        return cls(link, tree, relatives, marks, since)

    def movements(self) -> Floats:
        """Return the relatives, after a row of ones for the link period. Gaps follow the node's parent."""
        movements = np.vstack([np.ones(len(self.tree.nodes)), self.relatives])
        # The root has no parent to follow, so it stands still.
        movements[:, :1] = _fill_from_parents(movements[:, :1], np.ones((len(movements), 1)))
        for generation in self.tree.generations[1:]:
            parents = movements[:, self.tree.parent[generation]]
            movements[:, generation] = _fill_from_parents(movements[:, generation], parents)
        return movements

    @property
    def rows(self) -> slice:
        return slice(self.link + 1, self.link + 1 + len(self.relatives))

    def change_since_link(self, row: int) -> Floats:
        """Return each node's change since the link period as a fraction, or its parent's if it has none."""
        if row == self.link:
            return np.zeros(len(self.tree.nodes))
        relatives = self.relatives[row - self.link - 1].copy()
        for generation in self.tree.generations[1:]:
            own = relatives[generation]
            np.copyto(own, relatives[self.tree.parent[generation]], where=np.isnan(own))
        return np.asarray(relatives - 1)


def _fill_from_parents(own: Floats, parents: Floats) -> Floats:
    """Fill each column's gaps by moving its last value with its parent's column."""
    is_missing = np.isnan(own)
    if not is_missing.any():
        return own
    ratios = at_rows(own / parents, last_rows(~is_missing))
    return np.where(is_missing, np.nan_to_num(ratios, nan=1.0) * parents, own)


class Chain:
    """Every node's chained levels, as periods x nodes. The first column is the index itself, named ''."""

    def __init__(self, trees: Sequence[BasketTree], size: int) -> None:
        """Make room for `size` periods and every tree's nodes. Call `extend` for each tree in turn."""
        self.spans: list[WeightPeriod] = []
        names = dict.fromkeys(["", *(node for tree in trees for node in tree.nodes)])
        self.column = {name: at for at, name in enumerate(names)}
        self.levels = np.full((size, len(names)), np.nan)
        self.marks: dict[str, Mask] = {}
        # The column of the parent that each node first had.
        self.entered_under: Ints = np.full(len(names), -1)
        # How each node has moved, on any scale, following its parent wherever it had no level.
        self._moved = np.full(self.levels.shape, np.nan)
        # The levels at the next link period, real or imputed, of the nodes in the last tree.
        self._at_link = np.full(len(names), np.nan)
        self.levels[0, 0] = self._moved[0, 0] = self._at_link[0] = 1

    def start_from(self, levels: Floats) -> None:
        """Make the first row a later link period with these levels, by which every node has entered."""
        self.levels[0], self._at_link[:], self.entered_under[:] = levels, levels, 0

    def extend(
        self, link: int, tree: BasketTree, leaves: Floats, since: Ints, marks: Mapping[str, Mask]
    ) -> None:
        """Add the periods after the row `link`, weighted by `tree`.

        `leaves` are relatives from each leaf's row in `since`, which is `link` or an earlier one.
        """
        columns = np.array([self.column[node] for node in tree.nodes])
        self._trace_back(link, tree, columns)
        is_imputed = (since >= 0) & (since < link)
        if is_imputed.any():
            moved = self._moved[: link + 1, columns[tree.is_leaf]]
            leaves = leaves / np.where(is_imputed, moved[link] / at_rows(moved, since), 1)
            marks = {**marks, "imputed": marks.get("imputed", np.zeros(leaves.shape, np.bool_)) | is_imputed}
        self.spans.append(WeightPeriod.of(link, tree, leaves, since, marks))
        self._append_levels(self.spans[-1], columns)

    def last_row(self, by: int) -> int:
        """Return the last row, up to `by`, in which the index has a level."""
        return int(np.flatnonzero(~np.isnan(self.levels[: by + 1, 0]))[-1])

    def _trace_back(self, link: int, tree: BasketTree, columns: Ints) -> None:
        """Give each node that joins the tree a history in which it moved with its parent."""
        moved = self._moved[: link + 1]
        for generation in tree.generations:
            own = columns[generation]
            parents = columns[tree.parent[generation]] if generation.start else np.zeros(1, np.int64)
            joins = np.isnan(moved[link, own])
            moved[:, own[joins]] = _fill_from_parents(moved[:, own[joins]], moved[:, parents[joins]])

    def _append_levels(self, span: WeightPeriod, columns: Ints) -> None:
        tree, start, index_start = span.tree, self._at_link[columns], self._at_link[0]
        if np.isnan(start[0]):
            start[0] = index_start
        is_new = self.entered_under[columns] < 0
        self.entered_under[columns[is_new]] = np.append(0, columns[tree.parent[1:]])[is_new]
        for generation in tree.generations[1:]:
            own = start[generation]
            np.copyto(own, start[tree.parent[generation]], where=np.isnan(own))
        # A new node has a level in its link period, once it has a relative to go on with.
        is_begun = is_new & (~np.isnan(span.relatives).all(axis=0) | (span is self.spans[0]))
        is_begun &= ~np.isnan(self.levels[span.link, 0])
        self.levels[span.link, columns[is_begun]] = start[is_begun]
        self.levels[span.rows, columns] = start * span.relatives
        self.levels[span.rows, 0] = index_start * span.relatives[:, 0]
        movements = span.movements()
        self._moved[span.rows, columns] = self._moved[span.link, columns] * movements[1:]
        self._moved[span.rows, 0] = self._moved[span.link, 0] * movements[1:, 0]
        self._at_link[:] = np.nan
        self._at_link[columns], self._at_link[0] = start * movements[-1], index_start * movements[-1, 0]
        for name, marked in span.marks.items():
            marks = self.marks.setdefault(name, np.zeros(self.levels.shape, np.bool_))
            marks[span.rows, columns], marks[span.rows, 0] = marked, marked[:, 0]

    def contributions(self, node: str, first: int, last: int) -> dict[str, float]:
        """Return each descendant's percentage points of a node's change between two rows, and its own.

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
            before, after = span.change_since_link(start), span.change_since_link(end)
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

    def _between(self, first: int, last: int) -> Iterator[tuple[WeightPeriod, int, int]]:
        for span in self.spans:
            start, end = max(first, span.link), min(last, span.rows.stop - 1)
            if start < end:
                yield span, start, end
