"""The rebasings of a calculated index, and the factor that they put on its levels."""

from fractions import Fraction
from math import prod

from indexledger.domain.publication.levels import IndexRebased
from indexledger.domain.series.bases import ANNOUNCED, Base, Bases, Ratio
from indexledger.projections.log.knowledge import Knowledge


def rebasings_of_index(knowledge: Knowledge, index: str) -> list[tuple[int, IndexRebased]]:
    """Return each rebasing of the index with its seq, oldest first."""
    found = knowledge.prefix.events(IndexRebased, {index}, knowledge.as_of)
    return [(entry.seq, event) for entry, event in found]


def scale_of(knowledge: Knowledge, index: str, after_seq: int = 0) -> float:
    """Return the product of the factors of the index's rebasings, or of those recorded after `after_seq`."""
    factors = (float(each.factor) for seq, each in rebasings_of_index(knowledge, index) if seq > after_seq)
    return prod(factors, start=1.0)


def bases_of_index(knowledge: Knowledge, index: str) -> Bases:
    """Return the index's bases, in the form that a publisher's announced bases have."""
    bases = [Base()]
    for seq, each in rebasings_of_index(knowledge, index):
        ratio = Ratio(Fraction(each.factor), each.periods_rescaled, each.known_at)
        bases.append(Base(each.base, each.known_at, ANNOUNCED, seq, ratio))
    return Bases(tuple(bases))
