"""Checkpoints, as c2sp.org/tlog-checkpoint defines them, and the two texts that carry a proof beside one."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from attrs import evolve, field, frozen

from indexledger.adapters.evidence import files, notes
from indexledger.adapters.evidence.keys import PrivateKey, PublicKey
from indexledger.adapters.paths import Files
from indexledger.domain.audit.errors import VerificationError

_HASH = r"[A-Za-z0-9+/]{43}="
_NUMBER = r"0|[1-9][0-9]{0,18}"
_TEXT = re.compile(rf"(.+)\n([1-9][0-9]{{0,18}})\n({_HASH})\n(?:.+\n)*")
_INCLUSION = "c2sp.org/tlog-proof@v1"
_PROOF = re.compile(
    rf"(?:{re.escape(_INCLUSION)}\nextra (?P<header>\S+)\nindex|old) (?P<number>{_NUMBER})\n"
    rf"(?P<hashes>(?:{_HASH}\n){{0,64}})\n".encode()
)


@frozen
class Checkpoint:
    """A log's name (`origin`), its number of events (`size`) and their Merkle root."""

    origin: str
    size: int
    root: bytes
    # These are set only for a checkpoint that was read from a file.
    name: str = field(default="", eq=False)
    note: bytes = field(default=b"", eq=False)
    signers: Sequence[str] = field(default=(), eq=False)
    path: Path | None = field(default=None, eq=False)
    # An RFC 3161 response for `note`, which has yet to be checked.
    time_stamp: bytes | None = field(default=None, eq=False)

    @classmethod
    def unchecked(cls, note: bytes, name: str) -> Self:
        """Read a checkpoint without checking its signatures.

        This is for the ledger's own operator, who compares it with the log instead.
        """
        if match := _TEXT.fullmatch(notes.split(note, name)[0]):
            try:
                return cls(match[1], int(match[2]), notes.from_base64(match[3]), name, note)
            except ValueError:
                pass
        raise VerificationError(
            f"{name} is not a checkpoint: an origin, a size and a root hash, then signatures"
        )

    @classmethod
    def signed_by(cls, trusted: Sequence[PublicKey], note: bytes, name: str) -> Self:
        """Read a checkpoint, and refuse it unless a trusted key signed it."""
        return evolve(cls.unchecked(note, name), signers=notes.verify(note, trusted, name)[1])

    def sign(self, keys: Sequence[PrivateKey]) -> bytes:
        """Return the checkpoint as a note that each key has signed."""
        return notes.sign(f"{self.origin}\n{self.size}\n{notes.to_base64(self.root)}\n", keys)


def read_checkpoints(given: Files | None, trusted: Sequence[PublicKey] | None) -> list[Checkpoint]:
    """Read checkpoints, smallest first. Signatures are checked only if there are `trusted` keys."""
    found = []
    for file in files.as_list(given):
        name, data = files.read(file, "checkpoint")
        note = files.normalise_text(data)
        read = Checkpoint.signed_by(trusted, note, name) if trusted else Checkpoint.unchecked(note, name)
        found.append(read if isinstance(file, bytes) else evolve(read, path=Path(file)))
    return sorted(found, key=lambda checkpoint: checkpoint.size)


@frozen
class Proof:
    """A proof that a checkpoint includes the event with this `header` at `seq`.

    With no header, it proves that the checkpoint extends the log as it was at `seq`.
    """

    seq: int
    header: bytes | None
    hashes: Sequence[bytes]
    checkpoint: bytes

    @staticmethod
    def starts(data: bytes) -> bool:
        """Return whether these bytes begin like a proof."""
        return data.startswith((_INCLUSION.encode(), b"old "))

    @classmethod
    def read(cls, data: bytes, name: str) -> Self:
        """Parse a proof without checking it. `name` is what messages call it."""
        try:
            if not (match := _PROOF.match(data)):
                raise ValueError
            header = match["header"] and notes.from_base64(match["header"].decode())
            hashes = [notes.from_base64(line) for line in match["hashes"].decode().split()]
        except ValueError:
            raise VerificationError(f"{name} is not a proof in the form that `proof` writes") from None
        return cls(int(match["number"]) + bool(header), header, hashes, data[match.end() :])

    def __bytes__(self) -> bytes:
        """Write it as a c2sp.org/tlog-proof, or as a c2sp.org/tlog-witness request to add a checkpoint."""
        start = (
            [f"old {self.seq}"]
            if self.header is None
            else [_INCLUSION, f"extra {notes.to_base64(self.header)}", f"index {self.seq - 1}"]
        )
        return "\n".join([*start, *map(notes.to_base64, self.hashes), "", ""]).encode() + self.checkpoint
