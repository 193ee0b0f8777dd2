"""An evidence pack as a zip: every header and id list, the events disclosed, and a signed list of its files.

docs/reference/format.md describes it. One that is read comes from a stranger: it stays in memory,
within limits.
"""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from hashlib import sha256
from importlib import resources
from typing import cast

from attrs import evolve, frozen

from indexledger.adapters.evidence import notes, short_packs
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.keys import PrivateKey, PublicKey
from indexledger.adapters.evidence.packed_events import (
    HEADERS,
    PackedEntry,
    event_files,
    read_entries,
    seq_named_by,
)
from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import InvalidInputError, NewerFormatError, quoted
from indexledger.domain.log import merkle
from indexledger.domain.log.entries import Entry
from indexledger.projections.log.excerpt import Excerpt

PACK_VERSION, SHORT_PACK_VERSION = 1, 2
LARGEST_PACK = 2**30
MOST_FILES = 250_000
MANIFEST, CHECKPOINT, PROOFS, VERIFIER = "manifest.txt", "checkpoint.txt", "proofs.json", "verify_pack.py"
CLAIM, SUMMARY, DEFINITION = "claim.json", "summary.html", "definition.json"
TIME_STAMP = "checkpoint.txt.tsr"
ZIP_START = b"PK\x03\x04"

# With its spaces, the title can't be a checkpoint's origin, and no second line of it is a tree's size.
_TITLE = "indexledger evidence pack, version "
_LISTED = re.compile(r"([0-9a-f]{64})  (\S+)")
_DIRECTORY_RECORD = b"PK\x01\x02"
_LARGEST_JSON = 2**28


@frozen
class Pack:
    """A pack whose signatures, hashes and proofs hold. Its claim has yet to be recalculated."""

    files: Mapping[str, bytes]
    checkpoint: Checkpoint
    # Of a short pack, an `Excerpt`.
    entries: Sequence[PackedEntry]
    # Returns the log's root at an earlier size, which a short pack can do only within its last run.
    root_at: Callable[[int], bytes]

    @property
    def excerpt(self) -> Excerpt | None:
        """The entries of a short pack, or None for a full one."""
        entries: Sequence[Entry] = self.entries
        return entries if isinstance(entries, Excerpt) else None


def verifier_script() -> bytes:
    """Return the standalone verifier that every pack carries."""
    return resources.files(__package__).joinpath(VERIFIER).read_bytes()


def tree_of(entries: Sequence[StoredEntry | PackedEntry]) -> merkle.MerkleTree:
    """Return the Merkle tree of these entries' hashes."""
    return merkle.MerkleTree(bytes.fromhex(entry.hash) for entry in entries)


def pack_files(
    entries: Sequence[Entry], disclosed: Set[int], tree: merkle.MerkleTree, checkpoint: bytes
) -> dict[str, bytes]:
    """Return a pack's checkpoint, verifier, inclusion proofs and events, by file name."""
    held, is_short = cast(list[StoredEntry], list(entries)), isinstance(entries, Excerpt)
    proved = short_packs.ends_of_runs({entry.seq for entry in held}) if is_short else disclosed
    proofs = [
        f'"{seq}": {json.dumps([node.hex() for node in tree.inclusion_proof(seq - 1, tree.size)])}'
        for seq in sorted(proved)
    ]
    return {
        CHECKPOINT: checkpoint,
        VERIFIER: verifier_script(),
        PROOFS: ("{\n" + ",\n".join(proofs) + "\n}\n").encode(),
        **(short_packs.event_files if is_short else event_files)(held, disclosed),
    }


def zipped(files: Mapping[str, bytes], keys: Sequence[PrivateKey]) -> bytes:
    """Return a zip of the files and a signed manifest. The same files and keys give the same bytes."""
    listed = "".join(f"{sha256(data).hexdigest()}  {name}\n" for name, data in files.items())
    version = SHORT_PACK_VERSION if short_packs.ID_LISTS in files else PACK_VERSION
    files = {**files, MANIFEST: notes.sign(f"{_TITLE}{version}\n{listed}", keys)}
    _refuse_past_limits(len(files), sum(map(len, files.values())))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = 3, 0o100644 << 16
            is_compressed = name.endswith((".zst", ".zlib"))
            archive.writestr(member, data, zipfile.ZIP_STORED if is_compressed else zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def open_pack(data: bytes, trusted: Sequence[PublicKey]) -> Pack:
    """Unzip a pack, and check its signatures, hashes and proofs."""
    files = _unzipped(data)
    listed, is_short = _manifest(_required_file(files, MANIFEST), trusted)
    checkpoint = Checkpoint.signed_by(trusted, _required_file(files, CHECKPOINT), CHECKPOINT)
    # The events come before the manifest's digests, since they can name the first bad seq.
    excerpt = short_packs.read_excerpt(files, checkpoint.size) if is_short else None
    entries = cast(Sequence[PackedEntry], excerpt or read_entries(files, checkpoint.size))
    for name, digest in listed.items():
        if sha256(_required_file(files, name)).hexdigest() != digest:
            raise VerificationError(f"{quoted(name)} is not the file that was signed", seq_named_by(name))
    if extra := sorted(files.keys() - listed.keys() - {MANIFEST}):
        raise VerificationError(f"{quoted(extra[0])} was added after the pack was signed")
    for name in (CLAIM, SUMMARY, DEFINITION, VERIFIER, HEADERS):
        _required_file(files, name)
    checkpoint, proofs = evolve(checkpoint, time_stamp=files.get(TIME_STAMP)), read_json(files, PROOFS)
    if excerpt:
        # The chain ties the rest of each run to its last header.
        ends = sorted(short_packs.ends_of_runs({entry.seq for entry in entries}))
        paths = _check_proofs(proofs, (entries[seq - 1] for seq in ends), checkpoint)
        roots = short_packs.roots_since(excerpt, paths[excerpt.unbroken_from], checkpoint)
        return Pack(files, checkpoint, entries, roots.__getitem__)
    tree = tree_of(entries)
    if tree.root(tree.size) != checkpoint.root:
        raise VerificationError("its headers are not those that its checkpoint signs")
    _check_proofs(proofs, (entry for entry in entries if entry.is_disclosed), checkpoint)
    return Pack(files, checkpoint, entries, tree.root)


def read_json(files: Mapping[str, bytes], name: str) -> dict[str, object]:
    """Return the JSON object in one of a pack's files."""
    try:
        if len(data := _required_file(files, name)) <= _LARGEST_JSON and isinstance(
            found := json.loads(data), dict
        ):
            return found
    except (ValueError, RecursionError):
        pass
    raise VerificationError(f"{name} can't be read")


def _unzipped(data: bytes) -> dict[str, bytes]:
    # Counted first, since reading a zip's directory takes ten times its size.
    _refuse_past_limits(data.count(_DIRECTORY_RECORD), len(data))
    files = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.file_size or not member.is_dir()]
            _refuse_past_limits(len(members), sum(member.file_size for member in members))
            for member in members:
                if member.filename in files:
                    raise VerificationError(f"it holds {quoted(member.filename)} twice")
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise VerificationError(f"{quoted(member.filename)} is compressed as no pack's file is")
                with archive.open(member) as opened:
                    # Asking for all of it would unpack past its stated size.
                    files[member.filename] = opened.read(member.file_size + 1)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        LookupError,
        OverflowError,
    ) as error:
        raise VerificationError(f"the zip is damaged or cut short: {quoted(str(error))}") from None
    return files


def _refuse_past_limits(count: int, size: int) -> None:
    if count > MOST_FILES or size > LARGEST_PACK:
        raise InvalidInputError(
            f"the pack is past the limits of {MOST_FILES:,} files and {LARGEST_PACK:,} bytes"
        )


def _required_file(files: Mapping[str, bytes], name: str) -> bytes:
    if name not in files:
        seq = seq_named_by(name)
        raise VerificationError(
            f"seq {seq} was left out: {name} is missing" if seq else f"{quoted(name)} is missing", seq
        )
    return files[name]


def _manifest(note: bytes, trusted: Sequence[PublicKey]) -> tuple[dict[str, str], bool]:
    """Return the digest of each file by name, and whether the pack is a short one."""
    title, *lines = notes.verify(note, trusted, MANIFEST)[0].splitlines()
    is_short = title == f"{_TITLE}{SHORT_PACK_VERSION}"
    if title != f"{_TITLE}{PACK_VERSION}" and not is_short and title.startswith(_TITLE):
        raise NewerFormatError(
            f"this is {quoted(title)}, which this release doesn't know. Upgrade indexledger"
        )
    matches = [_LISTED.fullmatch(line) for line in lines]
    listed = {match[2]: match[1] for match in matches if match}
    if not title.startswith(_TITLE) or len(listed) != len(lines):
        raise VerificationError(f"{MANIFEST} is not a pack's list of files")
    return listed, is_short


def _check_proofs(
    proofs: Mapping[str, object], entries: Iterable[PackedEntry], checkpoint: Checkpoint
) -> dict[int, list[bytes]]:
    """Check each entry's inclusion proof, and return the proofs by seq."""
    paths = {}
    for entry in entries:
        stated = proofs.get(str(entry.seq))
        try:
            path = [bytes.fromhex(node) for node in stated] if isinstance(stated, list) else None
        except (ValueError, TypeError):
            path = None
        leaf = bytes.fromhex(entry.hash)
        if path is None or not merkle.is_included(
            leaf, entry.seq - 1, checkpoint.size, path, checkpoint.root
        ):
            raise VerificationError(
                f"the proof of seq {entry.seq} does not lead to the checkpoint", entry.seq
            )
        paths[entry.seq] = path
    return paths
