"""Explains the level of a basket's node, down to a single quote."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.errors import NotFoundError, counted, quoted, suggestion
from indexledger.domain.methods.cpi.aggregation import Chain
from indexledger.domain.methods.cpi.formulas import divided
from indexledger.domain.methods.cpi.item_explanations import CONTRIBUTIONS
from indexledger.domain.methods.cpi.reference_period import year_before
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.methods.cpi.baskets import BasketLink, Leaves

_COLUMNS = ("node", "weight", "share", "relative", "level", *CONTRIBUTIONS, "status", "weight_seq", "seq")
_MOST_PATHS = 20


class NodeExplanation:
    """The explanation of one node's level in one period. The node '' is the index itself.

    `chain.levels` must be scaled as users see them, and `links` must match `chain.spans`.
    """

    def __init__(
        self, chain: Chain, links: Sequence[BasketLink], leaves: Leaves, node: str, period: PeriodCode
    ) -> None:
        self._chain, self._leaves, self._node, self._period = chain, leaves, node, period
        self._row = int(np.searchsorted(leaves.periods, period))
        # A node that is new at a link period has its first level there.
        self._span, self._link = next(
            (span, link)
            for span, link in zip(chain.spans, links, strict=True)
            if span.link <= self._row < span.rows.stop
            and (not node or node in link.rows or node == span.tree.nodes[0])
        )
        self._tree = self._span.tree
        self._at = self._tree.nodes.index(node) if node else 0
        self._since = dict(zip(self._tree.leaves(), self._span.since.tolist(), strict=True))
        self._under = self._tree.under(self._at)
        is_link = self._row == self._span.link
        self._relatives = (
            np.ones(len(self._under)) if is_link else self._span.relatives[self._row - self._span.link - 1]
        )
        year = year_before(period)
        self._earlier = self._row - 1, -1 if year is None else self._row - (period - year)
        self._points = [
            chain.contributions(node, row, self._row) if row >= 0 else {} for row in self._earlier
        ]

    def sections(self, item: str | None) -> list[Section]:
        """Return the node's summary and its components, or the path down to `item` if one is given."""
        tree, at = self._tree, self._at
        leaves = np.flatnonzero(self._under & tree.is_leaf).tolist()
        if item is not None:
            return [self._summary(leaves), *self._sections_down_to(item, leaves)]
        if tree.is_leaf[at]:
            return [self._summary(leaves), *self._leaf_sections(tree.nodes[at], None)]
        children = [child for child in np.flatnonzero(tree.parent == at).tolist() if child != at]
        sections = [self._summary(leaves), self._table("Components", children)]
        return sections if children == leaves else [*sections, self._table("Leaves", leaves)]

    def _summary(self, leaves: Sequence[int]) -> Section:
        tree, at, row = self._tree, self._at, self._row
        levels = self._chain.levels[:, self._chain.column[self._node]]
        change, year_change = (
            100 * (levels[row] / levels[then] - 1) if then >= 0 else None for then in self._earlier
        )
        columns = [self._leaves.column[tree.nodes[leaf]] for leaf in leaves]
        is_absent, weight = np.isnan(self._relatives[leaves]), tree.weight[leaves]
        prices, filled = (
            each[row, columns][~is_absent] for each in (self._leaves.prices, self._leaves.filled)
        )
        is_imputed = np.isnan(levels[self._span.link])
        figures: dict[str, Figure] = {
            "node": tree.nodes[at],
            "link_period": str(Period(self._link.period)),
            "link_level": levels[row] / self._relatives[at] if is_imputed else levels[self._span.link],
            "relative": self._relatives[at],
            "weight": tree.weight[at],
            "change_percent": change,
            "year_change_percent": year_change,
            "missing_weight_percent": 100 * weight[is_absent].sum() / tree.weight[at],
        }
        if np.nansum(prices):
            figures["prices"] = int(np.nansum(prices))
            figures["imputed_percent"] = 100 * np.nansum(filled) / np.nansum(prices)
        section = Section.of_figures("Node: its level at the link period, times its relative", figures)
        return evolve(section, notes=list(self._imputed_link_notes(leaves)))

    def _imputed_link_notes(self, leaves: Sequence[int]) -> Iterator[str]:
        names = [self._tree.nodes[leaf] for leaf in leaves if not np.isnan(self._relatives[leaf])]
        imputed = [name for name in names if 0 <= self._since[name] < self._span.link]
        for name in imputed[:_MOST_PATHS]:
            period = Period(int(self._leaves.periods[self._since[name]]))
            yield (
                f"{quoted(name)} has an imputed link level: its level of {period} is moved with its parent"
            )
        if more := len(imputed[_MOST_PATHS:]):
            yield f"the same goes for {counted(more, 'more leaf', 'more leaves')}"

    def _table(self, title: str, nodes: Sequence[int], *, is_generation: bool = True) -> Section:
        tree, chain = self._tree, self._chain
        names = [tree.nodes[node] for node in nodes]
        stated = [n for n in names if n in self._leaves.column and not self._leaves.is_aggregate(n)]
        origins = self._leaves.inputs.origins(
            [n for n in stated if n not in self._leaves.indices], self._period
        )
        shares = divided(tree.weight, tree.weight[[self._at]])
        rows: list[tuple[Figure, ...]] = []
        for node, name in zip(nodes, names, strict=True):
            column, relative = chain.column[name], self._relatives[node]
            marks = " ".join(mark for mark, marked in chain.marks.items() if marked[self._row, column])
            figures = tree.weight[node], shares[node], relative, chain.levels[self._row, column]
            points = [each.get(name, 0.0 if each else None) for each in self._points]
            status = "missing" if np.isnan(relative) else marks or None
            rows.append((name, *figures, *points, status, self._link.seqs.get(name), origins.get(name)))
        if is_generation:
            # What is left belongs to nodes that an earlier basket had in these ones' place.
            rest = [
                each[self._node] - sum(each.get(name, 0.0) for name in names) if each else None
                for each in self._points
            ]
            if any(abs(points or 0) > 1e-9 for points in rest):
                rows.append(("(former nodes)", None, None, None, None, *rest, None, None, None))
        return Section(title, _COLUMNS, rows, ["contributions are percentage points of the node's change"])

    def _sections_down_to(self, item: str, leaves: Sequence[int]) -> Iterator[Section]:
        tree, found = self._tree, 0
        if item in tree.nodes and self._under[node := tree.nodes.index(item)]:
            found += 1
            yield self._path(node)
            yield from self._leaf_sections(item, None) if tree.is_leaf[node] else ()
        for leaf in leaves:
            if sections := self._leaf_sections(tree.nodes[leaf], item):
                if (found := found + 1) > _MOST_PATHS:
                    raise NotFoundError(
                        f"more than {_MOST_PATHS} aggregates have an item {quoted(item)}. "
                        f"Explain one of them, such as the node {quoted(tree.nodes[leaf])}"
                    )
                yield self._path(leaf)
                yield from sections
        if not found:
            names = [tree.nodes[leaf] for leaf in leaves if self._leaves.is_aggregate(tree.nodes[leaf])]
            if names and self._leaves.aggregates:
                raise self._leaves.aggregates.no_such_item(item, names, tree.nodes[self._at])
            near = suggestion(item, tree.nodes)
            raise NotFoundError(f"{quoted(tree.nodes[self._at])} has no node or item {quoted(item)}.{near}")

    def _path(self, node: int) -> Section:
        path = [node]
        while path[-1] != self._at:
            path.append(int(self._tree.parent[path[-1]]))
        return self._table(f"Path to {self._tree.nodes[node]}", path[::-1], is_generation=False)

    def _leaf_sections(self, leaf: str, item: str | None) -> list[Section]:
        """Explain a leaf's quotes, index or series. The list is empty if the leaf has no such item."""
        leaves = self._leaves
        if leaves.aggregates and leaves.is_aggregate(leaf):
            return leaves.aggregates.explain(leaf, self._period, item)
        levels = leaves.levels[:, leaves.column[leaf]]
        if leaf in leaves.indices:
            index, variant = leaves.indices[leaf]
            try:
                if np.isnan(levels[self._row]):
                    return []
                return leaves.inputs.calculation(index).explain(variant, self._period, item)
            except NotFoundError:
                return []
        if item is not None:
            return []
        rows: list[tuple[Figure, ...]] = []
        for row in sorted({self._since[leaf], self._span.link, self._row} - {-1}):
            period = PeriodCode(int(leaves.periods[row]))
            rows.append((str(Period(period)), levels[row], leaves.inputs.origins([leaf], period).get(leaf)))
        return [Section(f"Series {leaf}", ("period", "value", "seq"), rows)]
