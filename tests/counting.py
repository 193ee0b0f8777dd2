"""Counts what a question reads from the log, so that tests of cost need no clock."""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

from indexledger.adapters.storage.codec.envelope import StoredEntry


@dataclass
class Reads:
    headers: int = 0
    payloads: int = 0


@contextmanager
def counted_reads():
    """Count the headers that are read from the store, and the payloads that are opened."""
    reads, read_header, read_payload = Reads(), StoredEntry.__init__, StoredEntry.payload

    def header(*arguments, **options):
        reads.headers += 1
        read_header(*arguments, **options)

    def payload(entry):
        reads.payloads += 1
        return read_payload(entry)

    with patch.object(StoredEntry, "__init__", header), patch.object(StoredEntry, "payload", payload):
        yield reads
