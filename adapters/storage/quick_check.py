"""Checking every byte of a log at nearly the speed of hashing it.

The quick pass can only accept. At its first doubt `Log.scan_whole` takes over, and decides what is wrong.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from hashlib import sha256
from typing import TypeAlias

from indexledger.adapters.storage.codec.envelope import FRAME, NO_PREVIOUS
from indexledger.adapters.storage.log import Log

# An event's seq, the last seq of its commit, its topic, its hash and its size.
CheckedEvent: TypeAlias = tuple[int, int, str, bytes, int]

# A header spelled just as this release writes one. Matching it takes a quarter of the time of parsing it.
_HEADER = re.compile(
    r'\{"previous":"(.{64})","seq":([1-9]\d*),"topic":"([a-z0-9.-]+)",'
    r'"commit_first":([1-9]\d*),"commit_last":([1-9]\d*),"recorded_at":([1-9]\d*),'
    r'"known_from":(?:-?[1-9]\d*|0),"known_to":(?:-?[1-9]\d*|0),'
    r'"period_from":(?:[1-9]\d*|0|null),"period_to":(?:[1-9]\d*|0|null),'
    r'"ids_sha256":"(.{64})","provenance_sha256":"(.{64})","payload_sha256":"(.{64})"\}',
    re.ASCII | re.DOTALL,
)
_LONGEST_HEADER = 1024


def checked_events(log: Log) -> Iterator[CheckedEvent]:
    """Yield each event once all its bytes are checked. `DamagedLedgerError` names the first bad one."""
    accepted = yield from _quick_pass(log)
    if accepted is not None:
        for entry in log.scan_whole():
            if entry.seq > accepted:
                entry.payload()
                header = entry.header
                yield entry.seq, header.commit_last, header.topic, bytes.fromhex(entry.hash), entry.size


def _quick_pass(log: Log) -> Generator[CheckedEvent, None, int | None]:
    """Yield the events that pass, then return how many came before the first doubt, or None if all passed."""
    count = commit_last = recorded_at = 0
    previous, ids, ids_digest, commit = NO_PREVIOUS, b"", "", ("", "")
    remembered_seq, remembered_hash = (log.last_read.seq, log.last_read.hash) if log.last_read else (0, "")
    with closing(log.store.whole_rows()) as rows:
        for seq, topic, state, size in rows:
            if size < FRAME.size or seq != count + 1:
                return count
            digest, header_length, ids_length, provenance_length = FRAME.unpack_from(state)
            ids_at = FRAME.size + header_length
            provenance_at = ids_at + ids_length
            payload_at = provenance_at + provenance_length
            text = state[FRAME.size : ids_at]
            match = header_length <= _LONGEST_HEADER and _HEADER.fullmatch(text.decode("latin-1"))
            if not match or payload_at > size:
                return count
            # A daily feed names the same ids day after day, and comparing is quicker than hashing.
            if not ids or ids_length != len(ids) or not state.startswith(ids, ids_at):
                ids = state[ids_at:provenance_at]
                ids_digest = sha256(ids).hexdigest()
            chained_to, own_seq, own_topic, first, last, at, of_ids, of_provenance, of_payload = (
                match.groups()
            )
            if seq > commit_last:
                commit, commit_last = (own_seq, last), int(last)
            if not (
                sha256(text).digest() == digest
                and of_ids == ids_digest
                and of_provenance == sha256(state[provenance_at:payload_at]).hexdigest()
                and of_payload == sha256(memoryview(state)[payload_at:]).hexdigest()
                and chained_to == previous
                and own_topic == topic
                and int(own_seq) == seq <= commit_last
                and (first, last) == commit
                and recorded_at < (recorded_at := int(at))
                and (seq != remembered_seq or digest.hex() == remembered_hash)
            ):
                return count
            count, previous = seq, digest.hex()
            yield seq, commit_last, topic, digest, size
    return None if count == commit_last and count >= remembered_seq else count
