"""The public functions that need no ledger. They import their work when called, to keep start-up quick."""

from pathlib import Path

from indexledger._results import Summary
from indexledger.adapters.paths import File, FilePath, Files


def keygen(path: FilePath, *, name: str = "indexledger", passphrase: str | None = None) -> str:
    """Write an Ed25519 key to `path`, for its owner alone. Return its public key, also in `path.pub`.

    With a `passphrase`, the private key is encrypted.
    """
    from indexledger.adapters.evidence import keys

    return keys.generate(Path(path), name, passphrase)


def verify_evidence(
    file: File, *, public_key: Files, checkpoint: Files | None = None, tsa_certificate: Files | None = None
) -> Summary:
    """Check an evidence pack, and recalculate its level; or check a proof. Neither needs a ledger.

    Each file is a path or its bytes. `VerificationError` says what does not hold.
    """
    from indexledger._commands.audit import verify_evidence as command

    return command.verify_evidence(file, public_key, checkpoint, tsa_certificate)
