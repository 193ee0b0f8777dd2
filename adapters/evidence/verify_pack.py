#!/usr/bin/env python3
"""Check an evidence pack's signatures, hashes and proofs, from the documented format and Python alone.

It shows that the pack's events are in the signed log. `indexledger verify` also recalculates the level.
"""

import argparse
import base64
import json
import sys
import zipfile
from hashlib import sha256, sha512

LARGEST_PACK = 2**30

# Ed25519, as RFC 8032 section 5.1 defines it: the field, the group's order and the curve's constant.
P = 2**255 - 19
ORDER = 2**252 + 27742317777372353535851937790883648493
D = -121665 * pow(121666, -1, P) % P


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


def add(a: "tuple[int, int]", b: "tuple[int, int]") -> "tuple[int, int]":
    t = D * a[0] * b[0] * a[1] * b[1]
    return (a[0] * b[1] + b[0] * a[1]) * pow(1 + t, -1, P) % P, (a[1] * b[1] + a[0] * b[0]) * pow(
        1 - t, -1, P
    ) % P


def times(number: int, a: "tuple[int, int]") -> "tuple[int, int]":
    total = 0, 1
    for bit in f"{number:b}":
        total = add(total, total)
        total = add(total, a) if bit == "1" else total
    return total


def is_signed(key: bytes, text: bytes, signature: bytes) -> bool:
    base = point((4 * pow(5, -1, P) % P).to_bytes(32, "little"))
    r, s = signature[:32], int.from_bytes(signature[32:], "little")
    k = int.from_bytes(sha512(r + key + text).digest(), "little") % ORDER
    return len(signature) == 64 and s < ORDER and times(s, base) == add(point(r), times(k, point(key)))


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


def check(pack: str, public_keys: "list[str]") -> str:
    with zipfile.ZipFile(pack) as archive:
        members = [member for member in archive.infolist() if member.file_size or not member.is_dir()]
        require(sum(member.file_size for member in members) <= LARGEST_PACK, "it is too large")
        require(all(member.compress_type in (0, 8) for member in members), "it is not deflated")
        files = {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    require(len(files) == len(members), "it holds a file twice")
    title, *listed = signed_lines(files.pop("manifest.txt"), public_keys, "manifest.txt")
    require(title == "indexledger evidence pack, version 1", "it is not a pack of version 1")
    origin, size, root = signed_lines(files["checkpoint.txt"], public_keys, "checkpoint.txt")[:3]
    digests = {name: sha256(data).hexdigest() for name, data in files.items()}

    previous, leaves, disclosed = "0" * 64, [], []
    for seq, line in enumerate(files["headers.jsonl"].splitlines(), 1):
        header = json.loads(line)
        require(header["seq"] == seq, f"the header of seq {seq} is missing")
        require(header["previous"] == previous, f"seq {seq - 1} is not what seq {seq} was chained to")
        parts = {"ids": f"ids/{header['ids_sha256']}.zlib"}
        rest = {"payload": f"events/{seq}.payload.zst", "provenance": f"events/{seq}.provenance.json"}
        if any(name in files for name in rest.values()):
            parts.update(rest)
            disclosed.append(seq)
        for part, name in parts.items():
            require(
                digests.get(name) == header[f"{part}_sha256"], f"seq {seq} has other {part} than its header"
            )
        previous = sha256(line).hexdigest()
        leaves.append(sha256(b"\0" + bytes.fromhex(previous)).digest())
    require(
        len(leaves) == int(size) and root_of(leaves) == base64.b64decode(root), "the headers are not signed"
    )

    proofs = json.loads(files["proofs.json"])
    for seq in disclosed:
        path = [bytes.fromhex(node) for node in proofs[str(seq)]]
        found = root_by_proof(leaves[seq - 1], seq - 1, len(leaves), path)
        require(found == base64.b64decode(root), f"the proof of seq {seq} does not lead to the checkpoint")
    differing = set(listed) ^ {f"{digest}  {name}" for name, digest in digests.items()}
    require(not differing, f"these files are not as signed: {sorted({line[66:] for line in differing})[:5]}")
    claim = json.loads(files["claim.json"])
    return (
        f"intact: {len(leaves)} headers and {len(disclosed)} whole events of {origin!a}\n"
        f"claimed, and not recalculated here: {claim['id']!a} for {claim['period']!a} is {claim['level']!a}"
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
