"""Seeded attacks on a governed ledger by an insider, who can write to its database and holds one valid key.

The insider puts every hash right, and `verify` gets no checkpoint. It must still name the first bad event.
Events are forged from the documented format, with none of the product's storage code.
"""

import base64
import json
import random
import struct
from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from indexledger import Ledger, keygen

PEOPLE = {"desk": "publisher", "compliance": "reviewer", "audit": "reviewer", "keeper": "admin"}
_ROSTER_TOPICS = ("ledger-governed", "person-", "key-replaced", "admin-recovered")
_FILES = {
    "closes.csv": "instrument,date,close\nA,2024-03-01,100\nB,2024-03-01,40\n"
    "A,2024-03-04,102\nB,2024-03-04,40\n",
    "members.csv": "index,effective,instrument\nIX,2024-03-01,A\nIX,2024-03-01,B\n",
    "index.toml": '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2024-03-01\n',
    "series.csv": "series,period,value\nS,2024-01,1\n",
}


class Parts(NamedTuple):
    header: dict[str, Any]
    ids: bytes
    provenance: dict[str, Any]
    payload: bytes

    @classmethod
    def of(cls, state: bytes) -> "Parts":
        parts, rest = [], state[44:]
        for length in struct.unpack(">III", state[32:44]):
            parts, rest = [*parts, rest[:length]], rest[length:]
        return cls(json.loads(parts[0]), parts[1], json.loads(parts[2]), rest)

    def saying(self, **provenance: Any) -> "Parts":
        return self._replace(provenance=self.provenance | provenance)


class Scene(NamedTuple):
    """The honest log by commits, where its governing ends, the keys, and a ledger with the same people."""

    commits: list[list[Parts]]
    first_governed: int
    folder: Path
    twin: list[list[Parts]]


class Forgery(NamedTuple):
    # How many honest commits stay, the commit that follows them, and the key file that signs it, if any.
    after: int
    events: Sequence[Parts]
    key: str | None = None
    # The position of the first bad event in that commit.
    first_bad: int = 0


def _pick(scene: Scene, seeded: random.Random, fits: Callable[[list[Parts]], bool] = bool) -> int:
    return seeded.choice(
        [n for n in range(scene.first_governed, len(scene.commits)) if fits(scene.commits[n])]
    )


def _has(topic: str) -> Callable[[list[Parts]], bool]:
    return lambda commit: any(each.header["topic"].startswith(topic) for each in commit)


def unsigned(scene: Scene, seeded: random.Random) -> Forgery:
    at, signing = _pick(scene, seeded), ("signer", "key", "people_seq", "signature")
    return Forgery(
        at,
        [
            each._replace(provenance={k: v for k, v in each.provenance.items() if k not in signing})
            for each in scene.commits[at]
        ],
    )


def reworded(scene: Scene, seeded: random.Random) -> Forgery:
    """The signature stays, over another reason."""
    at = _pick(scene, seeded)
    return Forgery(at, [each.saying(reason="as agreed") for each in scene.commits[at]])


def impersonated(scene: Scene, seeded: random.Random) -> Forgery:
    """An act under its true actor's name, signed by the insider."""
    at = _pick(scene, seeded, lambda commit: len(commit) == 1)
    others = [
        name for name in ("compliance", "audit", "keeper") if name != scene.commits[at][0].provenance["actor"]
    ]
    name = seeded.choice(others)
    return Forgery(at, [each.saying(signer=name) for each in scene.commits[at]], name)


def beyond_role(scene: Scene, seeded: random.Random) -> Forgery:
    """The admin imports, publishes, scans or decides, under their own name."""
    at = _pick(scene, seeded, _has(seeded.choice(["prices-", "levels-published", "review-"])))
    return Forgery(at, [each.saying(actor="keeper", signer="keeper") for each in scene.commits[at]], "keeper")


def replayed(scene: Scene, seeded: random.Random) -> Forgery:
    """A signed commit again, at a later place."""
    at = _pick(scene, seeded)
    return Forgery(seeded.randrange(at + 1, len(scene.commits) + 1), scene.commits[at])


def transplanted(scene: Scene, seeded: random.Random) -> Forgery:
    """What the same key signed at the same seq of another ledger."""
    at = _pick(scene, seeded)
    return Forgery(at, scene.twin[at])


def dropped(scene: Scene, seeded: random.Random) -> Forgery:
    """A commit is taken out, and the next takes its place."""
    at = _pick(scene, seeded, lambda commit: commit is not scene.commits[-1])
    return Forgery(at, scene.commits[at + 1])


def unapproved(scene: Scene, seeded: random.Random) -> Forgery:
    """The proposer records the proposed events with no approval."""
    at = _pick(scene, seeded, _has("proposal-approved"))
    name = scene.commits[at][0].provenance["actor"]
    # A publisher may record a definition's calendar alone.
    calendars = sum(each.header["topic"].startswith("calendar-") for each in scene.commits[at])
    return Forgery(at, [each.saying(signer=name) for each in scene.commits[at][:-1]], name, calendars)


def self_approved(scene: Scene, seeded: random.Random) -> Forgery:
    at = _pick(scene, seeded, _has("proposal-approved"))
    name = scene.commits[at][0].provenance["actor"]
    events = [each.saying(actor=name, signer=name) for each in scene.commits[at]]
    return Forgery(at, events, name, len(events) - 1)


def swapped(scene: Scene, seeded: random.Random) -> Forgery:
    """The approver records another value than the one that was proposed."""
    at = _pick(scene, seeded, _has("input-judged"))
    judged, approval = scene.commits[at]
    body = zstandard.decompress(judged.payload).replace(b'["44"]', b'["%d"]' % seeded.randrange(45, 100))
    return Forgery(
        at, [judged._replace(payload=zstandard.compress(body)), approval], approval.provenance["actor"]
    )


def back_dated(scene: Scene, seeded: random.Random) -> Forgery:
    """An act, signed by its own actor, that is known before it was recorded."""
    at = _pick(scene, seeded, _has(seeded.choice(["levels-published", "review-opened", "proposal-made"])))
    late = [
        e._replace(header=e.header | {"recorded_at": e.header["recorded_at"] + 10**9})
        for e in scene.commits[at]
    ]
    return Forgery(at, late, late[0].provenance["actor"])


def given_up_key(scene: Scene, seeded: random.Random) -> Forgery:
    """The last import, signed with the key that its actor had before, or with one that was never enrolled."""
    return Forgery(len(scene.commits) - 1, scene.commits[-1], seeded.choice(["desk", "stranger"]))


ATTACKS = (
    unsigned, reworded, impersonated, beyond_role, replayed, transplanted, dropped,
    unapproved, self_approved, swapped, back_dated, given_up_key,
)  # fmt: skip


def make_keys(folder: Path) -> None:
    for name in (*PEOPLE, "new-desk", "stranger"):
        keygen(folder / name)


def fill(location: str, folder: Path) -> None:
    """Make a governed ledger with an import, a publication, a decision, and proposals of several kinds."""
    for name, text in _FILES.items():
        (folder / name).write_text(text)
    with Ledger.create(location) as ledger:
        for name, role in PEOPLE.items():
            ledger.add_person(name, role=role, public_key=folder / f"{name}.pub")

    def act(key: str, work: Callable[[Ledger], object]) -> None:
        with Ledger.open(location, sign_with=folder / key) as ledger:
            work(ledger)

    act("keeper", lambda it: it.govern())
    act("desk", lambda it: it.import_file(folder / "closes.csv", folder / "members.csv", known_at="period"))
    act("desk", lambda it: it.define(folder / "index.toml"))
    act("compliance", lambda it: it.approve("P1"))
    act("desk", lambda it: it.publish("IX"))
    act("audit", lambda it: it.override("B:close", period="2024-03-04", value=44, reason="a bad print"))
    act("compliance", lambda it: it.approve("P2"))
    act("desk", lambda it: it.scan())
    act("compliance", lambda it: it.decide("R1", "restate", reason="agreed"))
    act("keeper", lambda it: it.replace_key("desk", public_key=folder / "new-desk.pub"))
    act("audit", lambda it: it.approve("P3"))
    act("new-desk", lambda it: it.import_file(folder / "series.csv"))


def by_commit(states: Sequence[bytes]) -> list[list[Parts]]:
    commits: dict[int, list[Parts]] = {}
    for parts in map(Parts.of, states):
        commits.setdefault(parts.header["commit_first"], []).append(parts)
    return list(commits.values())


def forged_states(honest: Sequence[bytes], scene: Scene, forgery: Forgery) -> tuple[list[bytes], int]:
    """Return the stored bytes of the forged log, and the seq of its first bad event."""
    states = list(honest[: sum(map(len, scene.commits[: forgery.after]))])
    first, last = len(states) + 1, len(states) + len(forgery.events)
    for seq, (header, ids, provenance, payload) in enumerate(forgery.events, first):
        earlier = [Parts.of(state).header for state in states]
        header = header | {
            "previous": states[-1][:32].hex(),
            "seq": seq,
            "commit_first": first,
            "commit_last": last,
            "recorded_at": max(header["recorded_at"], earlier[-1]["recorded_at"] + 1),
            "payload_sha256": sha256(payload).hexdigest(),
        }
        if forgery.key:
            people_seq = max(each["seq"] for each in earlier if each["topic"].startswith(_ROSTER_TOPICS))
            provenance = _signed(header, provenance | {"people_seq": people_seq}, scene.folder / forgery.key)
        origin = _compact(provenance)
        text = _compact(header | {"provenance_sha256": sha256(origin).hexdigest()})
        lengths = struct.pack(">III", len(text), len(ids), len(origin))
        states.append(sha256(text).digest() + lengths + text + ids + origin + payload)
    return states, first + forgery.first_bad


def _signed(header: dict[str, Any], provenance: dict[str, Any], key_file: Path) -> dict[str, Any]:
    key = Ed25519PrivateKey.from_private_bytes(base64.b64decode(key_file.read_text().strip()[-44:])[1:])
    stated = {name: value for name, value in provenance.items() if name != "signature"}
    stated["key"] = base64.b64encode(b"\1" + key.public_key().public_bytes_raw()).decode()
    text = _compact(header | {"provenance_sha256": sha256(_compact(stated)).hexdigest()})
    return stated | {
        "signature": base64.b64encode(key.sign(b"indexledger event, version 1\n" + text)).decode()
    }


def _compact(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
