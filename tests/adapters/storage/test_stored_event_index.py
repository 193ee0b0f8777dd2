"""The stored event index gives the answers that the log itself gives, whatever has happened to its files."""

import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import product

import pytest

from indexledger import DamagedLedgerError, Ledger, VerificationError
from indexledger.adapters.storage import indexed_log
from indexledger.adapters.storage.read_models.index_files import ATTESTED, LATEST
from indexledger.domain.log.events import Event, PricesCorrected, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.projections.log import block_index
from indexledger.projections.log.block_index import BlockIndex

INDEX = """
[[index]]
id = "PAIR"
method = "equity"
base_period = "2024-01-01"
base_level = 100
calendar = "weekdays"
"""
# Price, total return and net total return.
VARIANTS = 3
DAYS = [f"2024-01-{day:02}" for day in (1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15, 16)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.setattr(indexed_log, "FEWEST_INDEXED", 4)
    monkeypatch.setattr(indexed_log, "FEWEST_ATTESTED", 4)
    monkeypatch.setattr(block_index, "ROWS_PER_BLOCK", 3)
    monkeypatch.setenv("INDEXLEDGER_READ_MODELS", str(tmp_path / "models"))


@pytest.fixture
def night(location, ledger, write):
    """Import a day's closes and publish, as a process of its own would. A is 100 plus the day's number."""
    ledger.define(write(INDEX, "index.toml"), known_at="2023-12-01")
    members = "index,effective,instrument\nPAIR,2024-01-01,A\nPAIR,2024-01-01,B"
    ledger.import_file(write(members), known_at="2023-12-01")

    def run(number, *, publishes=True, close=None):
        day = DAYS[number]
        prices = f"instrument,date,close\nA,{day},{close or 100 + number}\nB,{day},50"
        with Ledger.open(location) as opened:
            opened.import_file(write(prices), known_at=day)
        with Ledger.open(location) as opened:
            return opened.publish("PAIR", known_at=day) if publishes else None

    return run


def levels(location, id="PAIR"):
    with Ledger.open(location) as opened:
        return [float(row["level"]) for row in opened.as_of().levels(id)]


def expected(nights):
    """Half of 100 is in A, which gains 1% of its first price a day, and B never moves."""
    return [100 + number / 2 for number in range(nights)]


def files(tmp_path, pattern="*"):
    return sorted(tmp_path.glob(f"models/*/{pattern}"))


def hide_last_prices(location, name):
    """Rewrite a stored index, with good checksums, so that it lacks the latest block of prices."""
    with Ledger.open(location) as opened:
        stored = opened._session.indexed_log._files
        index = stored.load(name)
        blocks = {**index.blocks, "prices-published.v1": index.blocks["prices-published.v1"][:-1]}
        stored.save(name, BlockIndex(stored, index.count, index.hash, blocks, index.open_parts))


@pytest.mark.parametrize("seed", range(3))
def test_every_selection_is_what_a_pass_over_the_log_finds(seed, ledger, location, record):
    chance, names = random.Random(seed), ["A", "B", "C", "D", "E"]
    for number in range(40):
        rows = [f"{name},2020-{chance.randint(1, 12):02},{number + 100}," for name in chance.sample(names, 2)]
        known_at = f"2021-{chance.randint(1, 12):02}-01T00:{number:02}:00Z"
        receipt = record(*rows, known_at=known_at, correction=number % 5 == 4)
        if chance.random() < 0.2:
            ledger.void(receipt.seq, reason="a mistake")
    entries = list(ledger._session.log.scan())
    headers = [entry.header for entry in entries if entry.header.period_from]
    with Ledger.open(location) as opened:
        prefixes = ledger._session.prefix(), opened._session.prefix()
        for whole, _ in product(prefixes, range(60)):
            prefix = whole.at_seq(chance.choice([whole.seq, chance.randint(1, whole.seq)]))
            kind = chance.choice([ValuesStated, PricesCorrected, Event])
            ids = chance.choice([None, {"A"}, {"B", "E"}, {"Z"}])
            by = chance.choice([END_OF_TIME, chance.choice(headers).known_from])
            periods = chance.choice([None, (chance.choice(headers).period_from,) * 2])
            after, since = chance.choice([(0, None), (20, None), (0, chance.choice(headers).known_to)])
            voided = {e.event().first_seq for e in entries[: prefix.seq] if "voided" in e.header.topic}
            known = [
                e
                for e in entries[: prefix.seq]
                if issubclass(EVENT_TYPES[e.header.topic], kind)
                and e.seq not in voided
                and e.header.known_from <= by
            ]
            touching = [e for e in known if ids is None or ids & set(e.ids())]
            wanted = [
                (e.seq, e.hash, e.header.known_to, e.header.previous, e.ids())
                for e in touching
                if (not periods or e.header.may_cover(periods))
                and e.seq > after
                and e.header.known_to >= (since or 0)
            ]
            found = prefix.select(kind, ids, by, periods, after_seq=after, known_since=since)
            assert [(e.seq, e.hash, e.header.known_to, e.header.previous, e.ids()) for e in found] == wanted
            backwards = prefix.newest_first(kind, ids, by, periods, after_seq=after, known_since=since)
            assert [e.seq for e in backwards] == [each[0] for each in reversed(wanted)]
            assert prefix.ids_in(kind, by) == {name for e in known for name in e.ids()}
            assert sorted(e.ids() for e in prefix.id_lists(kind, ids, by)) == sorted(
                {e.ids() for e in touching}
            )
            assert [e.hash for e in prefix.entries] == [e.hash for e in entries[: prefix.seq]]
        assert opened.verify()["read_models"] == 1


def test_opening_and_deciding_read_as_many_entries_at_any_age(both_stores, night, location):
    def entries_read(how):
        with Ledger.open(location) as opened:
            store, read = opened._session.log.store, []
            fronts = store.fronts
            store.fronts = lambda *arguments: read.extend(rows := fronts(*arguments)) or rows
            assert getattr(opened._session, how)().has(ValuesStated, {"A:close"})
            return len(read)

    counts = []
    for number in range(12):
        night(number)
        if number in (3, 11):
            counts.append((entries_read("prefix"), entries_read("prefix_from_log")))
    assert counts[0] == counts[1]
    assert levels(location) == expected(12)


def test_answers_outlast_the_loss_or_damage_of_any_file(night, location, tmp_path):
    for number in range(7):
        night(number)
    assert levels(location) == expected(7)
    for path in files(tmp_path):
        whole = path.read_bytes()
        for damaged in (None, whole[: len(whole) // 2], whole[:-1] + bytes([whole[-1] ^ 1])):
            path.unlink() if damaged is None else path.write_bytes(damaged)
            assert levels(location) == expected(7)
        path.write_bytes(whole)


def test_an_open_ledger_outlasts_the_deletion_of_the_folder(night, location, tmp_path):
    for number in range(7):
        night(number)
    with Ledger.open(location) as opened:
        view = opened.as_of()
        shutil.rmtree(tmp_path / "models")
        assert [float(row["level"]) for row in view.levels("A:close")] == list(range(100, 107))


@pytest.mark.parametrize("setting", ["off", "a file"])
def test_the_same_events_are_recorded_where_no_index_can_be_kept(
    setting, night, location, write, monkeypatch
):
    monkeypatch.setenv("INDEXLEDGER_READ_MODELS", setting if setting == "off" else str(write("")))
    for number in range(7):
        night(number)
    assert levels(location) == expected(7)
    with Ledger.open(location) as opened:
        assert opened._session.prefix().head.header.topic == "log-indexed.v1"
        assert opened.verify()["read_models"] == 0


def test_an_index_of_a_history_that_was_replaced_by_a_backup_is_not_used(night, ledger, location, tmp_path):
    for number in range(4):
        night(number)
    ledger.backup(tmp_path / "backup.db")
    for number in range(4, 8):
        night(number, close=120)
    shutil.copytree(tmp_path / "models", tmp_path / "left")
    ledger.close()
    shutil.copy(tmp_path / "backup.db", location)
    for number in range(4, 10):
        shutil.copytree(tmp_path / "left", tmp_path / "models", dirs_exist_ok=True)
        assert levels(location) == expected(number)
        night(number)
    with Ledger.open(location) as opened:
        assert opened.verify()["result"] == "intact"


@pytest.mark.parametrize("name", [LATEST, ATTESTED])
def test_an_altered_index_changes_nothing_that_is_published_and_verify_finds_it(name, night, location):
    for number in range(7):
        night(number)
    night(7, publishes=False)
    assert levels(location, "A:close")[-1] == 107
    hide_last_prices(location, name)
    with Ledger.open(location) as opened:
        with pytest.raises(VerificationError, match=name):
            opened.verify()
        assert opened.as_of().reproduce().column("reproduced")[0] == 7 * VARIANTS
        opened.publish("PAIR", known_at=DAYS[7])
        assert [float(row["level"]) for row in opened.as_of().levels("PAIR")] == expected(8)
        assert opened.as_of().reproduce().column("reproduced")[0] == 8 * VARIANTS


def test_the_last_events_are_listed_from_the_end_of_the_log(night, location, monkeypatch):
    monkeypatch.setattr("indexledger._commands.audit.log._PAGE", 2)
    for number in range(5):
        night(number)
    with Ledger.open(location) as opened:
        view = opened.as_of()
        assert [*view.log().column("seq")] == [*range(1, view.seq + 1)]
        # After three events of set-up, each night has its prices, its levels and the index's digest.
        assert [*view.log(id="A", last=2).column("seq")] == [13, 16]


def test_verify_names_a_damaged_part(night, location, tmp_path):
    for number in range(4):
        night(number)
    (part := files(tmp_path, "*.part")[0]).write_bytes(b"something else")
    with Ledger.open(location) as opened, pytest.raises(VerificationError, match=part.name):
        opened.verify()


def test_a_changed_event_is_refused_when_it_is_touched(night, location):
    for number in range(6):
        night(number)
    with closing(sqlite3.connect(location)) as database, database:
        database.execute("DROP TRIGGER refuse_update")
        (state,) = database.execute("SELECT state FROM stored_events WHERE originator_version = 4").fetchone()
        changed = state.replace(b'"known_to":1', b'"known_to":2')
        database.execute("UPDATE stored_events SET state = ? WHERE originator_version = 4", (changed,))
    with pytest.raises(DamagedLedgerError) as refusal:
        levels(location, "A:close")
    assert refusal.value.seq == 4


def test_machines_with_their_own_folders_take_turns_to_publish(
    both_stores, night, location, tmp_path, monkeypatch
):
    for number in range(8):
        monkeypatch.setenv("INDEXLEDGER_READ_MODELS", str(tmp_path / f"machine-{number % 3}"))
        night(number)
        assert levels(location) == expected(number + 1)
    with Ledger.open(location) as opened:
        assert opened.verify()["read_models"] == 2


def test_two_processes_may_build_the_index_at_once_and_report_progress(night, location, tmp_path):
    for number in range(8):
        night(number)
    shutil.rmtree(tmp_path / "models")
    script = """
import sys
from indexledger import Ledger
from indexledger.adapters.storage import indexed_log
from indexledger.adapters.storage.read_models import index_files
from indexledger.projections.log import block_index
indexed_log.FEWEST_INDEXED, block_index.ROWS_PER_BLOCK, index_files._EVENTS_PER_PROGRESS_REPORT = 4, 3, 2
def meet(stage, done, total):
    if done == 2:
        print(stage, flush=True)
        sys.stdin.readline()
with Ledger.open(sys.argv[1], progress=meet) as ledger:
    print(len(ledger.as_of().levels("A:close")))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    builders = [subprocess.Popen([sys.executable, "-c", script, location], **pipes) for _ in range(2)]
    assert [builder.stdout.readline() for builder in builders] == ["Indexing\n"] * 2
    for builder in builders:
        print(file=builder.stdin, flush=True)
    assert [builder.communicate(timeout=100)[0] for builder in builders] == ["8\n"] * 2
    with Ledger.open(location) as opened:
        assert opened.verify()["read_models"] == 1
