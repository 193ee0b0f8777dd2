"""An event-sourced, audit-grade ledger for price and financial indices.

The public API is the names here, `indexledger.feed` and `indexledger.testing`. The rest may change.
"""

from indexledger._demo import demo
from indexledger._documents import Document
from indexledger._ledger import Ledger
from indexledger._results import Levels, Panel, Receipt, Report, Summary, Table
from indexledger._signing import keygen, verify_evidence
from indexledger._version import VERSION as __version__
from indexledger._view import View
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import (
    ConflictError,
    DamagedLedgerError,
    InvalidInputError,
    LedgerError,
    NewerFormatError,
    NotFoundError,
    StorageError,
)

__all__ = [
    "ConflictError",
    "DamagedLedgerError",
    "Document",
    "InvalidInputError",
    "Ledger",
    "LedgerError",
    "Levels",
    "NewerFormatError",
    "NotFoundError",
    "Panel",
    "Receipt",
    "Report",
    "StorageError",
    "Summary",
    "Table",
    "VerificationError",
    "View",
    "__version__",
    "demo",
    "keygen",
    "verify_evidence",
]
