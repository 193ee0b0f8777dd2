"""Importing uploaded files, for the API and the console alike."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve

from indexledger import Ledger, LedgerError, Receipt, StorageError
from indexledger.adapters.arguments import heading_pairs
from indexledger.adapters.web.parameters import Parameters, declared_by
from indexledger.adapters.web.service import Call

IMPORT_OPTIONS = Parameters(declared_by(Ledger.import_file))


def import_uploads(call: Call, paths: Sequence[Path], options: dict[str, Any]) -> Receipt:
    """Import saved uploads as the caller."""
    return record_uploads(call, Ledger.import_file, paths, options)


def record_uploads(
    call: Call, command: Callable[..., Receipt], paths: Sequence[Path], options: dict[str, Any]
) -> Receipt:
    """Give saved uploads to a command as the caller, and remove the server's folder from any message."""
    folder = f"{paths[0].parent}/"
    if "map" in options:
        options = options | {"map": heading_pairs(options["map"] or ())}
    try:
        receipt = command(call.service.ledger, *paths, **options, actor=call.caller.name)
    except LedgerError as refusal:
        if folder in str(refusal) and not isinstance(refusal, StorageError):
            raise type(refusal)(str(refusal).replace(folder, "")) from None
        raise
    return evolve(receipt, notes=tuple(note.replace(folder, "") for note in receipt.notes))
