"""A source file's own bytes, kept in the log beside the facts that were read from it."""

from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.log.events import DatedEvent


def source_id(sha256: str) -> str:
    """Return the id under which the file with this digest is kept."""
    return f"sha256:{sha256}"


@frozen
class SourceKept(DatedEvent):
    """One part of a file. A large file is several of these in one commit, in order."""

    topic: ClassVar[str] = "source-kept.v1"
    is_import: ClassVar[bool] = True

    name: str
    # Of the whole file.
    sha256: str
    size: int
    offset: int
    contents: bytes = field(repr=False)

    @property
    def ids(self) -> tuple[str, ...]:
        return (source_id(self.sha256),)

    @property
    def summary(self) -> str:
        part = f"{len(self.contents):,} of " if len(self.contents) < self.size else ""
        return f"keeps {self.name}, {part}{self.size:,} bytes"
