"""Seeded attacks on a small ledger, by someone who can write to its database. Every one must be detected.

    python scripts/tampering.py --count 1000
    python scripts/local_postgres.py sh -c 'python scripts/tampering.py --ledger "$POSTGRES_URL"'

It changes rows by SQL and forges events from the documented format, with none of the product's storage code.
A second run, from insider.py, attacks a governed ledger with one valid key.
"""

import argparse
import json
import random
import sqlite3
import struct
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from indexledger import DamagedLedgerError, Ledger, LedgerError, VerificationError, keygen

if __package__:
    from . import insider
else:
    import insider  # type: ignore[no-redef]


class Row(NamedTuple):
    stream: str
    seq: int
    topic: str
    state: bytes


class Attack(NamedTuple):
    rows: list[Row]
    # None where the rows agree with each other, and only the checkpoint shows that something differs.
    first_bad: int | None
    # The rows might be a whole ledger, which an ordinary read has no way to doubt.
    may_look_whole: bool = False


def flip_state(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    state = bytearray(rows[at].state)
    state[seeded.randrange(44 if seeded.random() < 0.2 else len(state))] ^= seeded.randrange(1, 256)
    return Attack(_with(rows, at, state=bytes(state)), at + 1)


def flip_topic(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    return Attack(_with(rows, at, topic=_flipped(rows[at].topic, seeded)), at + 1)


def flip_stream(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    return Attack(_with(rows, at, stream=_flipped(rows[at].stream, seeded)), at + 1, at + 1 == len(rows))


def flip_seq(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    """To a number that is free, since the table's key refuses any other."""
    seq = rows[at].seq ^ seeded.choice([-1 << 8, *(1 << bit for bit in range(8, 30))])
    return Attack(_with(rows, at, seq=seq), at + 1, at + 1 == len(rows))


def resize_state(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    state = rows[at].state
    changed = state[: seeded.randrange(len(state))] if seeded.random() < 0.5 else state + b"\0"
    return Attack(_with(rows, at, state=changed), at + 1)


def remove(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    rest = rows[:at] + rows[at + 1 :]
    return Attack(_renumbered(rest) if seeded.random() < 0.5 else rest, at + 1, at == len(rest))


def reorder(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    other, swapped = seeded.choice([n for n in range(len(rows)) if n != at]), [*rows]
    swapped[at], swapped[other] = rows[other], rows[at]
    return Attack(_renumbered(swapped), min(at, other) + 1)


def insert(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    copy = seeded.choice(rows[: at + 1])
    return Attack(_renumbered([*rows[: at + 1], copy, *rows[at + 1 :]]), at + 2)


def cut(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    return Attack(rows[: at or 1], (at or 1) + 1, True)


def forge_one(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    """Its own hashes are put right, and the next event's are not."""
    at = min(at, len(rows) - 2)
    return Attack(_with(rows, at, state=_forged(rows[at].state, None, seeded)), at + 1)


def rewrite(rows: list[Row], at: int, seeded: random.Random) -> Attack:
    """One event is forged, and every hash after it put right."""
    changed = [*rows[:at], rows[at]._replace(state=_forged(rows[at].state, None, seeded))]
    for row in rows[at + 1 :]:
        changed.append(row._replace(state=_forged(row.state, changed[-1].state[:32].hex(), None)))
    return Attack(changed, None, True)


ATTACKS = (
    flip_state, flip_topic, flip_stream, flip_seq, resize_state,
    remove, reorder, insert, cut, forge_one, rewrite,
)  # fmt: skip


def run(location: str, folder: Path, count: int, seed: int = 1) -> tuple[Counter[str], list[str]]:
    """Make a ledger at `location`, and attack it. It gives the attacks made, and those not rightly named."""
    key, seeded, made, missed = folder / "tampering-key", random.Random(seed), Counter[str](), []
    public = keygen(key).encode()
    with Ledger.create(location) as ledger:
        _fill(ledger, folder)
        checkpoint, truth = ledger.checkpoint(key=key).data, _read(ledger)
    with _unguarded(location) as (rows, replace):
        for number in range(count):
            kind, at = ATTACKS[number % len(ATTACKS)], seeded.randrange(len(rows))
            attack = kind(rows, at, seeded)
            replace(attack.rows)
            made[kind.__name__] += 1
            if fault := _fault(location, attack, checkpoint, public, truth):
                missed.append(f"attack {number}, {kind.__name__} at seq {at + 1}: {fault}")
        replace(rows)
    with Ledger.open(location) as ledger:
        ledger.verify(checkpoint=checkpoint, public_key=public)
    return made, missed


def run_insider(location: str, folder: Path, count: int, seed: int = 1) -> tuple[Counter[str], list[str]]:
    """Do as `run` does, to a governed ledger, with the insider's attacks and no checkpoint."""
    seeded, made, missed, twin = random.Random(seed), Counter[str](), [], str(folder / "twin.db")
    insider.make_keys(folder)
    for each in (location, twin):
        insider.fill(each, folder)
    with _unguarded(location) as (rows, replace), _unguarded(twin) as (twin_rows, _):
        honest = [bytes(row.state) for row in rows]
        commits, twins = insider.by_commit(honest), insider.by_commit([row.state for row in twin_rows])
        governing = [commit[0].header["topic"] for commit in commits].index("ledger-governed.v1")
        scene = insider.Scene(commits, governing + 1, folder, twins)

        def failure_of(forgery: insider.Forgery) -> tuple[VerificationError | None, int]:
            states, first_bad = insider.forged_states(honest, scene, forgery)
            topics = [insider.Parts.of(state).header["topic"] for state in states]
            replace([Row("ledger", seq, *row) for seq, row in enumerate(zip(topics, states, strict=True), 1)])
            try:
                with Ledger.open(location) as ledger:
                    ledger.verify()
            except VerificationError as found:
                return found, first_bad
            return None, first_bad

        # The forger's signatures must be good ones, or every attack would be found for the wrong cause.
        if found := failure_of(insider.Forgery(len(commits) - 1, commits[-1], "new-desk"))[0]:
            missed.append(f"an honest commit, signed again by its own key, fails: {found}")
        for number in range(count):
            kind = insider.ATTACKS[number % len(insider.ATTACKS)]
            found, first_bad = failure_of(kind(scene, seeded))
            made[kind.__name__] += 1
            if not found or found.seq != first_bad:
                missed.append(
                    f"attack {number}, {kind.__name__} at seq {first_bad}: {found or 'verify passed'}"
                )
        replace(rows)
    return made, missed


def _fault(location: str, attack: Attack, checkpoint: bytes, public: bytes, truth: object) -> str | None:
    try:
        with Ledger.open(location) as ledger:
            try:
                if not attack.may_look_whole and _read(ledger) != truth:
                    return "a read gave other values"
            except LedgerError:
                pass
            ledger.verify(checkpoint=checkpoint, public_key=public)
    except (DamagedLedgerError, VerificationError) as found:
        return None if found.seq == attack.first_bad else f"{found}, and not seq {attack.first_bad}"
    return "verify passed"


def _fill(ledger: Ledger, folder: Path) -> None:
    """Commits of one event and of several, and an event too large to be read with its header."""
    seeded, path = random.Random(0), folder / "made-up.csv"
    for month in range(1, 7):
        names = range(4000 if month == 3 else 3)
        lines = [f"S{name},2024-{month:02},{seeded.uniform(90, 110):.3f}\n" for name in names]
        path.write_text("series,period,value\n" + "".join(lines))
        ledger.import_file(path, known_at=f"2024-{month + 1:02}-15", keep_source=month % 2 == 0)


def _read(ledger: Ledger) -> object:
    return ledger.as_of().levels("S1").rows


@contextmanager
def _unguarded(location: str) -> Iterator[tuple[list[Row], Callable[[list[Row]], None]]]:
    """The table's rows, and a function that puts others in their place."""
    database: Any
    if location.startswith("postgres"):
        import psycopg

        url, _, schema = location.partition("?schema=")
        database, table, mark = psycopg.connect(url), f"{schema or 'public'}.stored_events", "%s"
        database.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    else:
        database, table, mark = sqlite3.connect(location), "stored_events", "?"
        database.execute("PRAGMA synchronous = OFF")
        for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f"DROP TRIGGER {name}")
    columns = "originator_id, originator_version, topic, state"

    def replace(rows: list[Row]) -> None:
        database.execute(f"DELETE FROM {table}")
        database.cursor().executemany(
            f"INSERT INTO {table} ({columns}) VALUES ({', '.join([mark] * 4)})", rows
        )
        database.commit()

    with closing(database):
        yield [Row(*row) for row in database.execute(f"SELECT {columns} FROM {table} ORDER BY 2")], replace


def _with(rows: list[Row], at: int, **changes: Any) -> list[Row]:
    return [*rows[:at], rows[at]._replace(**changes), *rows[at + 1 :]]


def _renumbered(rows: list[Row]) -> list[Row]:
    return [row._replace(seq=seq) for seq, row in enumerate(rows, 1)]


def _flipped(text: str, seeded: random.Random) -> str:
    at = seeded.randrange(len(text))
    return text[:at] + chr(ord(text[at]) ^ 1 << seeded.randrange(5)) + text[at + 1 :]


def _forged(state: bytes, previous: str | None, seeded: random.Random | None) -> bytes:
    """A sound event again, after another previous one or with another actor."""
    lengths, rest, parts = struct.unpack(">III", state[32:44]), state[44:], []
    for length in lengths:
        parts.append(rest[:length])
        rest = rest[length:]
    header, ids, provenance = json.loads(parts[0]), parts[1], parts[2]
    if seeded:
        provenance = json.dumps(json.loads(provenance) | {"actor": f"desk-{seeded.randrange(100)}"}).encode()
    header |= {
        "previous": previous or header["previous"],
        "provenance_sha256": sha256(provenance).hexdigest(),
    }
    text = json.dumps(header).encode()
    frame = sha256(text).digest() + struct.pack(">III", len(text), len(ids), len(provenance))
    return frame + text + ids + provenance + rest


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ledger", help="where to make the ledger; default: a temporary file")
    parser.add_argument("--governed-ledger", help="where to make the governed one; default: a temporary file")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        made, missed = run(given.ledger or f"{scratch}/ledger.db", Path(scratch), given.count, given.seed)
        governed = given.governed_ledger or f"{scratch}/governed.db"
        made_inside, missed_inside = run_insider(governed, Path(scratch), given.count, given.seed)
        made, missed = made + made_inside, missed + missed_inside
    print(*missed, f"{made.total() - len(missed):,} of {made.total():,} detected: {dict(made)}", sep="\n")
    sys.exit(bool(missed))
