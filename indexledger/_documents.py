"""A result that is a file: a checkpoint, a proof, an evidence pack or a kept source."""

from attrs import field, frozen

from indexledger._results import Summary


@frozen(slots=False, repr=False)
class Document(Summary):
    """A file's bytes, in `data`, with one row that says what the file holds."""

    data: bytes = field(kw_only=True)
    # A name to offer it under. It has no folder, and only letters, digits and `._-`.
    name: str = field(kw_only=True)
