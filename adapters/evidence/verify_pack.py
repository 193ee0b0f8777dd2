#!/usr/bin/env python3
"""Check an evidence pack's signatures, hashes and proofs, from the documented format and Python alone.

It shows that the pack's events are in the signed log and, for a governed ledger, that enrolled people signed
and approved them. `indexledger verify` also recalculates the level, and reads the events' contents.
"""

import argparse
import base64
import json
import sys
import unicodedata
import zipfile
from functools import lru_cache
from hashlib import sha256, sha512
from typing import Any

LARGEST_PACK, LONGEST_LOG = 2**30, 2**26
# It stands for each header that a short pack lacks.
LEFT_OUT = {"topic": ""}

# Ed25519, as RFC 8032 section 5.1 defines it: the field, the group's order and the curve's constant.
P = 2**255 - 19
ORDER = 2**252 + 27742317777372353535851937790883648493
D = -121665 * pow(121666, -1, P) % P

# The rules of a governed ledger, as far as topics alone give them. Any other topic is a publisher's.
ANYONE = {"publisher", "reviewer", "admin"}
OF_PEOPLE = {"person-enrolled", "person-removed", "key-replaced", "admin-recovered"}
PROPOSED = OF_PEOPLE | {
    "import-voided", "rebalances-withdrawn", "input-judged", "levels-imported", "level-released",
    "series-defined", "index-defined", "contract-defined",
    "series-rebased", "series-rebased-to-level", "index-rebased", "levels-rebased",
}  # fmt: skip
ROLES = {
    **{topic: set() for topic in ("ledger-created", *PROPOSED)},
    **{topic: {"admin"} for topic in ("ledger-governed", "token-created", "token-revoked")},
    **{topic: {"publisher", "reviewer"} for topic in ("review-opened", "review-closed")},
    **dict.fromkeys(("note-attached", "proposal-made", "proposal-rejected", "log-indexed"), ANYONE),
    "ledger-sealed": {"publisher", "admin"},
    "levels-restated": {"reviewer"},
    "proposal-approved": {"reviewer", "admin"},
}


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def point(encoded: bytes) -> "tuple[int, int]":
    is_odd, y = divmod(int.from_bytes(encoded, "little"), 2**255)
    square = (y * y - 1) * pow(D * y * y + 1, -1, P) % P
    x = pow(square, (P + 3) // 8, P)
    if x * x % P != square:
        x = x * pow(2, (P - 1) // 4, P) % P
    require(y < P and x * x % P == square and (x or not is_odd), "a key or signature is not on the curve")
    return (x if x % 2 == is_odd else P - x), y


def add(a: "tuple[int, ...]", b: "tuple[int, ...]") -> "tuple[int, ...]":
    """RFC 8032, section 5.1.4, in extended coordinates."""
    minus, plus = (a[1] - a[0]) * (b[1] - b[0]) % P, (a[1] + a[0]) * (b[1] + b[0]) % P
    t, z = 2 * D * a[3] * b[3] % P, 2 * a[2] * b[2] % P
    e, f, g, h = plus - minus, z - t, z + t, plus + minus
    return e * f % P, g * h % P, f * g % P, e * h % P


@lru_cache(maxsize=256)
def doublings(encoded: bytes) -> "list[tuple[int, ...]]":
    x, y = point(encoded)
    found = [add((0, 1, 1, 0), (x, y, 1, x * y))]
    while len(found) < ORDER.bit_length():
        found.append(add(found[-1], found[-1]))
    return found


def plus_multiple(total: "tuple[int, ...]", number: int, encoded: bytes) -> "tuple[int, ...]":
    for bit, doubling in enumerate(doublings(encoded)):
        total = add(total, doubling) if number >> bit & 1 else total
    return total


def is_signed(key: bytes, text: bytes, signature: bytes) -> bool:
    base = (4 * pow(5, -1, P) % P).to_bytes(32, "little")
    r, s = signature[:32], int.from_bytes(signature[32:], "little")
    k = int.from_bytes(sha512(r + key + text).digest(), "little") % ORDER
    x, y = point(r)
    left, right = plus_multiple((0, 1, 1, 0), s, base), plus_multiple((x, y, 1, x * y), k, key)
    is_equal = all((left[at] * right[2] - right[at] * left[2]) % P == 0 for at in (0, 1))
    return len(signature) == 64 and s < ORDER and is_equal


def signed_lines(note: bytes, public_keys: "list[str]", what: str) -> "list[str]":
    text, signatures = note.rsplit(b"\n\n", 1)
    checks = []
    for name, _, encoded in (public_key.split("+", 2) for public_key in public_keys):
        key = base64.b64decode(encoded)
        key_id = sha256(name.encode() + b"\n" + key).digest()[:4]
        for dash, signer, stated in (line.split(" ") for line in signatures.decode()[:-1].split("\n")[:100]):
            signature = base64.b64decode(stated, validate=True)
            is_plain = (
                dash == "\u2014" and note.endswith(b"\n") and base64.b64encode(signature).decode() == stated
            )
            if (signer, signature[:4]) == (name, key_id):
                checks.append(is_plain and is_signed(key[1:], text + b"\n", signature[4:]))
    require(checks and all(checks), f"{what} is not signed by that key")
    return text.decode().split("\n")


def split(size: int) -> int:
    return 1 << ((size - 1).bit_length() - 1)


def root_of(leaves: "list[bytes]") -> bytes:
    """RFC 6962, section 2.1."""
    if len(leaves) == 1:
        return leaves[0]
    at = split(len(leaves))
    return sha256(b"\1" + root_of(leaves[:at]) + root_of(leaves[at:])).digest()


def root_by_proof(leaf: bytes, index: int, size: int, path: "list[bytes]") -> bytes:
    if size == 1 or not path:
        return leaf if size == 1 and not path else b""
    if index < (at := split(size)):
        return sha256(b"\1" + root_by_proof(leaf, index, at, path[:-1]) + path[-1]).digest()
    return sha256(b"\1" + path[-1] + root_by_proof(leaf, index - at, size - at, path[:-1])).digest()


def identity(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Governance:
    """Checks who signed and approved the disclosed events of a governed ledger, which are given in order."""

    def __init__(self, files: "dict[str, bytes]", headers: "list[Any]") -> None:
        self.files, self.headers = files, headers
        self.topics = [header["topic"].rpartition(".")[0] for header in headers]
        # The owner of each key, each person's roles, and the seq of each pending proposal.
        self.owners: dict[str, str] = {}
        self.roles: dict[str, set[str]] = {}
        self.proposals: dict[str, int] = {}
        # A change of people counts from the next commit.
        self.changes: list[int] = []
        self.commit_first = 0

    def origin(self, seq: int) -> Any:
        return json.loads(self.files[f"events/{seq}.provenance.json"])

    def fields(self, seq: int) -> Any:
        """Events about people and proposals are stored as raw blocks, which need no decompression."""
        frame, at, blocks = self.files[f"events/{seq}.payload.zst"], 9, []
        require(frame[:5] == b"\x28\xb5\x2f\xfd\xa0", f"seq {seq} is compressed")
        while at < len(frame):
            head = int.from_bytes(frame[at : at + 3], "little")
            require(not head & 6, f"seq {seq} is compressed")
            blocks.append(frame[at + 3 : at + 3 + (head >> 3)])
            at += 3 + (head >> 3)
        body = b"".join(blocks)
        return json.loads(body[4 : 4 + int.from_bytes(body[:4], "big")])

    def change_people(self, seq: int) -> None:
        topic, stated = self.topics[seq - 1], self.fields(seq)
        if topic == "ledger-governed":
            enrolled = list(zip(*(stated[column] for column in ("names", "roles", "keys"))))  # noqa: B905
        elif topic == "person-enrolled":
            enrolled = [(stated["name"], stated["role"], stated["key"])]
        else:
            name = identity(stated["name"])
            self.owners = {key: owner for key, owner in self.owners.items() if owner != name}
            roles = self.roles.pop(name)
            enrolled = [] if topic == "person-removed" else [(name, role, stated["key"]) for role in roles]
        for name, role, key in enrolled:
            self.owners[key] = identity(name)
            self.roles.setdefault(identity(name), set()).add(role)

    def check(self, seq: int) -> None:
        header, topic, origin = self.headers[seq - 1], self.topics[seq - 1], self.origin(seq)
        if topic == "ledger-governed":
            self.change_people(seq)
        while self.changes and header["commit_first"] != self.commit_first:
            self.change_people(self.changes.pop(0))
        self.commit_first = header["commit_first"]
        self.changes += [seq] if topic in OF_PEOPLE else []
        unsigned, found, value = self.files[f"events/{seq}.provenance.json"].rpartition(b',"signature":"')
        require(found, f"seq {seq} is not signed")
        signed = {**header, "provenance_sha256": sha256(unsigned + b"}").hexdigest()}
        text = b"indexledger event, version 1\n" + json.dumps(signed, separators=(",", ":")).encode()
        key, signature = base64.b64decode(origin["key"])[1:], base64.b64decode(value[:-2], validate=True)
        require(is_signed(key, text, signature), f"the signature of seq {seq} is forged")
        require(origin["key"] in self.owners, f"the key that signed seq {seq} is not enrolled")
        if "proposal-approved" in self.topics[seq : header["commit_last"]]:
            approval = self.topics.index("proposal-approved", seq) + 1
            made = self.origin(self.proposals[self.fields(approval)["proposal"]])
            is_as_proposed = (origin["actor"], origin["key"]) == (made["actor"], self.origin(approval)["key"])
            require(is_as_proposed, f"seq {seq} is not what was proposed and approved")
            return
        owner, actor = self.owners[origin["key"]], identity(origin["actor"])
        is_served = "server" in self.roles[owner]
        require(actor == owner or is_served, f"seq {seq} names an actor whose key did not sign it")
        roles = self.roles.get(actor, set()) - ({"admin"} if is_served else set())
        require(
            roles & ROLES.get(topic, {"publisher"}), f"seq {seq} lacks the role or approval that it needs"
        )
        if topic == "proposal-made":
            self.proposals.setdefault(self.fields(seq)["proposal"], seq)
        elif topic == "proposal-rejected":
            self.proposals.pop(self.fields(seq)["proposal"])
        elif topic == "proposal-approved":
            self.check_approval(seq, roles)

    def check_approval(self, seq: int, roles: "set[str]") -> None:
        name, first = self.fields(seq)["proposal"], self.headers[seq - 1]["commit_first"]
        require(name in self.proposals, f"seq {seq} approves no pending proposal")
        made = self.proposals.pop(name)
        proposer, approver = self.origin(made), self.origin(seq)
        people = {identity(each["actor"]) for each in (proposer, approver)}
        require(len(people) == 2 and proposer["key"] != approver["key"], f"seq {seq} is a self-approval")
        recorded = [header["topic"] for header in self.headers[first - 1 : seq - 1]]
        require(
            recorded == self.fields(made)["topics"], f"seq {seq} approves other events than were proposed"
        )
        both = roles | self.roles.get(identity(proposer["actor"]), set())
        for topic in self.topics[first - 1 : seq - 1]:
            if topic in OF_PEOPLE or topic == "token-created":
                require("admin" in both or topic == "admin-recovered", f"seq {seq} needed an admin")
            else:
                require("reviewer" in roles, f"seq {seq} needed a reviewer")


def check_governance(files: "dict[str, bytes]", headers: "list[Any]", disclosed: "list[int]") -> str:
    governance = Governance(files, headers)
    if "ledger-governed" not in governance.topics:
        return ""
    require(governance.topics.count("ledger-governed") == 1, "the ledger was governed twice")
    since = governance.topics.index("ledger-governed") + 1
    changes = (seq for seq, topic in enumerate(governance.topics, 1) if topic in OF_PEOPLE)
    signed = sorted(seq for seq in {since, *changes, *disclosed} if seq >= since)
    for seq in signed:
        governance.check(seq)
    origin = governance.origin(since)
    return (
        f"\ngoverned since seq {since} by {origin['actor']!a}, with the key {origin['key']!a}: "
        f"{len(signed)} signatures hold, with their roles and approvals"
    )


def check(pack: str, public_keys: "list[str]") -> str:
    with zipfile.ZipFile(pack) as archive:
        members = [member for member in archive.infolist() if member.file_size or not member.is_dir()]
        require(sum(member.file_size for member in members) <= LARGEST_PACK, "it is too large")
        require(all(member.compress_type in (0, 8) for member in members), "it is not deflated")
        files = {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    require(len(files) == len(members), "it holds a file twice")
    title, *listed = signed_lines(files.pop("manifest.txt"), public_keys, "manifest.txt")
    is_short = title == "indexledger evidence pack, version 2"
    require(is_short or title == "indexledger evidence pack, version 1", "it is not a pack of version 1 or 2")
    origin, size, root = signed_lines(files["checkpoint.txt"], public_keys, "checkpoint.txt")[:3]
    digests = {name: sha256(data).hexdigest() for name, data in files.items()}

    id_lists = map(base64.b64decode, files["ids.txt"].splitlines() if is_short else ())
    held = {**digests, **{f"ids/{sha256(ids).hexdigest()}.zlib": sha256(ids).hexdigest() for ids in id_lists}}
    require(int(size) <= LONGEST_LOG, "its log is too long")

    previous, leaves, disclosed = "0" * 64, {}, []
    headers: list[Any] = []
    for stored in files["headers.jsonl"].splitlines():
        line = (
            stored.replace(b'{"previous":""', f'{{"previous":"{previous}"'.encode()) if is_short else stored
        )
        header, seq = json.loads(line), len(headers) + 1
        if is_short and headers and seq < header["seq"] <= int(size):
            headers += [LEFT_OUT] * (header["seq"] - seq)
            seq, previous = header["seq"], header["previous"]
        headers.append(header)
        require(header["seq"] == seq, f"the header of seq {seq} is missing")
        require(header["previous"] == previous, f"seq {seq - 1} is not what seq {seq} was chained to")
        parts = {"ids": f"ids/{header['ids_sha256']}.zlib"}
        rest = {"payload": f"events/{seq}.payload.zst", "provenance": f"events/{seq}.provenance.json"}
        if any(name in files for name in rest.values()):
            parts.update(rest)
            disclosed.append(seq)
        for part, name in parts.items():
            require(held.get(name) == header[f"{part}_sha256"], f"seq {seq} has other {part} than its header")
        previous = sha256(line).hexdigest()
        leaves[seq] = sha256(b"\0" + bytes.fromhex(previous)).digest()
    is_whole = is_short or root_of(list(leaves.values())) == base64.b64decode(root)
    require(len(headers) == int(size) and is_whole, "the headers are not signed")

    proofs = json.loads(files["proofs.json"])
    # In a short pack, the chain ties each run of headers to its last.
    for seq in [seq for seq in leaves if seq + 1 not in leaves] if is_short else disclosed:
        path = [bytes.fromhex(node) for node in proofs[str(seq)]]
        found = root_by_proof(leaves[seq], seq - 1, len(headers), path)
        require(found == base64.b64decode(root), f"the proof of seq {seq} does not lead to the checkpoint")
    differing = set(listed) ^ {f"{digest}  {name}" for name, digest in digests.items()}
    require(not differing, f"these files are not as signed: {sorted({line[66:] for line in differing})[:5]}")
    claim = json.loads(files["claim.json"])
    since = max((seq for seq in leaves if seq - 1 not in leaves), default=1)
    short = f"a short pack: it has every header only from seq {since} on\n" if is_short else ""
    return (
        f"intact: {len(leaves)} headers and {len(disclosed)} whole events of {origin!a}\n{short}"
        f"claimed, and not recalculated here: {claim['id']!a} for {claim['period']!a} is {claim['level']!a}"
        f"{check_governance(files, headers, disclosed)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pack", metavar="PACK.zip")
    parser.add_argument("--public-key", required=True, metavar="KEY.pub")
    given = parser.parse_args()
    try:
        with open(given.public_key, encoding="utf-8-sig") as file:  # noqa: PTH123
            keys = [line.strip() for line in file if line.strip() and not line.startswith("#")]
        require(not any(key.startswith("PRIVATE+") for key in keys), "that is a private key")
        print(check(given.pack, keys))
    except Exception as failure:
        if isinstance(failure, OSError) and failure.filename:
            sys.exit(f"error: nothing was checked: can't read {failure.filename!a}: {failure.strerror}")
        cause = f"{failure} is missing" if isinstance(failure, KeyError) else str(failure)
        sys.exit(f"error: the pack does not hold: {cause.encode('unicode_escape').decode()}")


if __name__ == "__main__":
    main()
