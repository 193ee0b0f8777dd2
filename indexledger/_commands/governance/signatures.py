"""Checking one event's signature, and reporting an event that fails a check."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from indexledger._commands.governance.inspection import signature_of
from indexledger.adapters.evidence.keys import PublicKey
from indexledger.adapters.storage.codec.envelope import signed_text
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import ConflictError, LedgerError, NewerFormatError, StorageError
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES


@cache
def topics_of(event_type: type[Event]) -> frozenset[str]:
    """Return the topics of an event type and of its subtypes."""
    return frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, event_type))


def check_signature(entry: Entry) -> None:
    """Refuse an event that the key it names did not sign, with these contents and at this place."""
    signature = signature_of(entry)
    text = signed_text(entry.header, signature.unsigned_sha256)
    if not PublicKey.decoded(signature.key).has_signed(text, signature.value):
        raise ConflictError("its signature is not one of these contents at this place in this ledger")


@contextmanager
def breach_at(seq: int) -> Iterator[None]:
    """Report a refusal, or contents that can't be read, as a failed verification of this seq."""
    try:
        yield
    except (VerificationError, NewerFormatError, StorageError, MemoryError):
        raise
    except Exception as error:
        # A signature shows who made an event, and not that it is well formed.
        cause = str(error) if isinstance(error, LedgerError) else "it is malformed"
        raise VerificationError(f"seq {seq} breaks the rules of a governed ledger: {cause}", seq) from None
