"""An audit's sample of levels: drawn from a seed, each with its evidence pack, made and then verified."""

import heapq
from collections.abc import Iterable, Sequence
from hashlib import sha256
from pathlib import Path

from indexledger._commands.audit.evidence import evidence
from indexledger._commands.audit.verify_evidence import verify_evidence
from indexledger._commands.state import ViewState
from indexledger.adapters.paths import File, Files
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import LedgerError
from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import written
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import histories, series_ids

PACKS = "packs"
FAILED = "FAILED"


def draw(
    knowledge: Knowledge, ranges: Iterable[tuple[PeriodCode, PeriodCode]], size: int, seed: str
) -> tuple[list[tuple[str, str]], int]:
    """Return the id and period of each sampled level, and the number of levels that they are drawn from.

    Those are the indices' published levels, or in a ledger with none, the series' values. The sample is the
    levels with the lowest digests, so anyone can draw it again without this code.
    """
    prefix, ranges = knowledge.prefix, list(ranges)
    ids = {name for entry in prefix.select(LevelsStated) for name in entry.ids()} or series_ids(prefix)
    lowest, population = list[tuple[bytes, str, str]](), 0
    for history in histories(knowledge, ids):
        for codes in ranges:
            rows = history.within(codes).standing().facts
            population += len(rows)
            keys = zip((rows.ids[at] for at in rows.series.tolist()), written(rows.period), strict=True)
            ranked = ((_rank(seed, name, period), name, period) for name, period in keys)
            lowest = heapq.nsmallest(size, [*lowest, *ranked])
    return sorted((name, period) for _, name, period in lowest), population


def _rank(seed: str, name: str, period: str) -> bytes:
    return sha256(f"{seed}\n{name}\n{period}".encode(errors="backslashreplace")).digest()


def packed(
    view: ViewState,
    levels: Sequence[tuple[str, str]],
    folder: Path,
    key: Files,
    trusted: Sequence[File],
    checkpoints: Files | None,
) -> Section:
    """Write and verify a pack for each level, and return the table of results."""
    rows: list[tuple[Figure, ...]] = []
    for number, (name, period) in enumerate(levels, 1):
        view._session.progress("Sampling", number - 1, len(levels))
        path = None
        try:
            pack = evidence(view, name, period=period, key=key)
            # The number keeps apart ids that differ only in case or punctuation.
            path = f"{PACKS}/{number}-{pack.name}"
            write_whole(folder / path, pack.data)
            found = verify_evidence(pack.data, trusted, checkpoints)
            rows.append(
                (name, period, found["level"], found["status"], found["result"], found["proved"], path)
            )
        except LedgerError as failure:
            rows.append((name, period, None, None, FAILED, str(failure), path))
    return Section("Sample", ("id", "period", "level", "status", "result", "proved", "pack"), rows)
