"""What the log declares about series' bases: the names that files gave, and each `rebase`."""

from collections import defaultdict
from collections.abc import Mapping

from indexledger.domain.log.events import SeriesDescribed
from indexledger.domain.series.base_detection import BaseDeclarations
from indexledger.domain.series.base_names import BASE
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge


def base_declarations(knowledge: Knowledge, series_of: Mapping[str, str]) -> dict[str, BaseDeclarations]:
    """Return each series' declarations. `series_of` maps each code to its series.

    Of two declarations at one instant, the one recorded later stands.
    """
    prefix, as_of = knowledge.prefix, knowledge.as_of
    names: dict[str, dict[Instant, tuple[str, int]]] = defaultdict(dict)
    references: dict[str, dict[Instant, tuple[Period, str, int]]] = defaultdict(dict)
    for entry, described in prefix.events(SeriesDescribed, series_of.keys(), as_of):
        for record in described.records:
            if record.attribute == BASE and record.series in series_of and record.known_at <= as_of:
                names[series_of[record.series]][record.known_at] = record.text, entry.seq
    for entry, rebased in prefix.events(SeriesRebased, series_of.keys(), as_of):
        for code in series_of.keys() & rebased.codes:
            period = Period.parse(rebased.period)
            references[series_of[code]][rebased.known_at] = period, rebased.base_level, entry.seq
    return {name: BaseDeclarations(names[name], references[name]) for name in {*names, *references}}
