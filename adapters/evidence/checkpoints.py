"""Checkpoints, as c2sp.org/tlog-checkpoint defines them, and the two texts that carry a proof beside one."""

import re
from collections.abc import Sequence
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
    origin: str
    size: int
    root: bytes
    # The rest is known of one that was read.
    name: str = field(default="", eq=False)
    note: bytes = field(default=b"", eq=False)
    signers: Sequence[str] = field(default=(), eq=False)

    @classmethod
    def unchecked(cls, note: bytes, name: str) -> Self:
        """For the ledger's own operator, who compares it with the log and not with a key."""
        if match := _TEXT.fullmatch(notes.split(note, name)[0]):
            try:
                return cls(match[1], int(match[2]), notes.decoded(match[3]), name, note)
            except ValueError:
                pass
        raise VerificationError(
            f"{name} is not a checkpoint: an origin, a size and a root hash, then signatures"
        )

    @classmethod
    def signed_by(cls, trusted: Sequence[PublicKey], note: bytes, name: str) -> Self:
        return evolve(cls.unchecked(note, name), signers=notes.opened(note, trusted, name)[1])

    def sign(self, keys: Sequence[PrivateKey]) -> bytes:
        return notes.sign(f"{self.origin}\n{self.size}\n{notes.encoded(self.root)}\n", keys)


def read_checkpoints(given: Files | None, trusted: Sequence[PublicKey] | None) -> list[Checkpoint]:
    """The smallest first. With no keys to trust, their signatures are not checked."""
    found = []
    for file in files.each(given):
        name, data = files.read(file, "checkpoint")
        note = files.as_written(data)
        found.append(
            Checkpoint.signed_by(trusted, note, name) if trusted else Checkpoint.unchecked(note, name)
        )
    return sorted(found, key=lambda checkpoint: checkpoint.size)


@frozen
class Proof:
    """Of the event with this `header` at `seq`; or with no header, that the log up to `seq` is unchanged."""

    seq: int
    header: bytes | None
    hashes: Sequence[bytes]
    checkpoint: bytes

    @staticmethod
    def starts(data: bytes) -> bool:
        return data.startswith((_INCLUSION.encode(), b"old "))

    @classmethod
    def read(cls, data: bytes, name: str) -> Self:
        try:
            if not (match := _PROOF.match(data)):
                raise ValueError
            header = match["header"] and notes.decoded(match["header"].decode())
            hashes = [notes.decoded(line) for line in match["hashes"].decode().split()]
        except ValueError:
            raise VerificationError(f"{name} is not a proof in the form that `proof` writes") from None
        return cls(int(match["number"]) + bool(header), header, hashes, data[match.end() :])

    def __bytes__(self) -> bytes:
        """As c2sp.org/tlog-proof has it, or as c2sp.org/tlog-witness has a request to add a checkpoint."""
        start = (
            [f"old {self.seq}"]
            if self.header is None
            else [_INCLUSION, f"extra {notes.encoded(self.header)}", f"index {self.seq - 1}"]
        )
        return "\n".join([*start, *map(notes.encoded, self.hashes), "", ""]).encode() + self.checkpoint
