"""The error raised when a signature or a proof fails its check."""

from indexledger.domain.errors import LedgerError


class VerificationError(LedgerError):
    """A signature, checkpoint, proof or pack does not hold. `seq` is the first bad event, if known."""

    def __init__(self, message: str, seq: int | None = None) -> None:
        super().__init__(message)
        self.seq = seq
