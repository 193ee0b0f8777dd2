import json
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import typing
from contextlib import closing
from datetime import timedelta
from decimal import Decimal

import attrs
import pytest

from indexledger import InvalidInputError, Ledger, NotFoundError
from indexledger._commands.imports import value_admission
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.observations import Observations
from indexledger.feed import HistoryChangedError
from tests.helpers import ROOT, cells


def lines(feed, **options):
    return [json.loads(line) for commit in feed for line in commit.json_lines(**options)]


def effect(ledger, after):
    """Each change, with days for instants."""
    names = "action", "change", "old", "new", "known_from", "known_to"
    return [
        tuple(line[name] and line[name][:10] for name in names)
        for line in lines(ledger.events(after), changes=True)
    ]


@pytest.fixture
def commits(ledger, record, monkeypatch):
    """They end at seqs 1, 4, 5 and 6."""
    monkeypatch.setattr(value_admission, "ROWS_AN_EVENT", 1)
    record("A,2024,1", "A:close,2024,2", "AB,2024,3.50", known_at="2024-06-01", actor="desk", reason="first")
    ledger.seal("2024-06-02")
    record("AB,2024,4", known_at="2024-07-01")
    return ledger


def test_events_come_in_order_chained_and_with_their_data(both_stores, commits):
    printed = lines(commits.events())
    assert [line["hash"] for line in printed] == commits.as_of().log().column("hash")
    assert [line["previous"] for line in printed[1:]] == [line["hash"] for line in printed[:-1]]
    assert [line["seq"] for line in printed if line["ends_commit"]] == [1, 4, 5, 6]
    end_of_day = "2024-06-01T23:59:59.999999+00:00"
    assert [printed[3][name] for name in ("type", "known_at", "actor", "reason")] == [
        "prices-published.v1", end_of_day, "desk", "first"
    ]  # fmt: skip
    assert printed[3]["data"]["observations"] == [
        {"id": "AB", "period": "2024", "known_at": end_of_day, "value": "3.50", "flag": ""}
    ]
    assert printed[4]["data"]["through"] == "2024-06-02T23:59:59.999999+00:00"


def test_a_position_inside_a_commit_gets_all_of_it(commits):
    feed = commits.events(3)
    assert [line["seq"] for line in lines(feed)] == [2, 3, 4, 5, 6]
    assert "inside a commit" in feed.notes[0]


def test_pages_hold_whole_commits_and_join_up(commits):
    pages, after, digest = [], 0, None
    while page := lines(feed := commits.events(after, hash=digest, limit=2)):
        pages.append([line["seq"] for line in page])
        after, digest = feed.seq, feed.hash
    assert pages == [[1, 2, 3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("options", "seqs"),
    [
        ({"ids": ["A"]}, [2, 3]),
        ({"ids": "A:close"}, [3]),
        ({"ids": ["AB", "A:close"], "types": ["prices-published"]}, [3, 4, 6]),
        ({"types": ["ledger-sealed.v1"]}, [5]),
        ({"as_of": "2024-06-30"}, [2, 3, 4]),
    ],
)
def test_filters_pick_events_and_the_position_still_moves(commits, options, seqs):
    feed = commits.events(**options)
    assert [line["seq"] for line in lines(feed)] == seqs
    assert feed.seq == 6


def test_a_filter_cuts_the_rows_of_an_event_too(ledger, record):
    record("A,2024,1", "B,2024,2", "B/net,2024,3")
    (line,) = lines(ledger.events(ids=["B"]))
    assert line["ids"] == [row["id"] for row in line["data"]["observations"]] == ["B", "B/net"]
    assert cells(ledger.events(ids=["B"]).table(changes=True), "id") == ["B", "B/net"]


def test_a_pinned_feed_ends_there_even_when_followed(commits):
    assert [commit.seq for commit in commits.events(at_seq=5, follow=True)] == [1, 4, 5]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"after": -1}, InvalidInputError, "0 or more"),
        ({"after": 10**30}, NotFoundError, "from 1 to 6"),
        ({"limit": 0}, InvalidInputError, "1 or more"),
        ({"types": ["price-published"]}, InvalidInputError, "Did you mean 'prices-published'"),
        ({"ids": ["ab"]}, NotFoundError, "Did you mean 'AB'"),
        ({"after": 4, "hash": "0" * 64}, HistoryChangedError, "not the event that was followed"),
        ({"after": 7, "hash": "0" * 64}, HistoryChangedError, "ends at seq 6"),
    ],
)
def test_a_wrong_request_is_refused_before_any_line(commits, options, error, words):
    with pytest.raises(error, match=words):
        commits.events(**options)


def test_a_back_fill_alters_the_row_that_was_the_first_print(both_stores, ledger, record):
    record("X,2024-01,102", known_at="2024-04-01")
    record("X,2024-01,100", known_at="2024-02-01")
    assert effect(ledger, 2) == [
        ("add", "first", None, "100", "2024-02-01", "2024-04-01"),
        ("alter", "revision", "100", "102", "2024-04-01", None),
    ]
    record("X,2024-01,102", known_at="2024-03-01")
    assert effect(ledger, 3) == [
        ("remove", "none", None, None, "2024-04-01", "2024-04-01"),
        ("alter", "first", None, "100", "2024-02-01", "2024-03-01"),
        ("add", "revision", "100", "102", "2024-03-01", None),
    ]


def test_replacements_and_voids_show_with_what_they_undo(ledger, record):
    record("X,2024-01,100", known_at="2024-02-01")
    record("X,2024-01,101", known_at="2024-02-01", replace=True, reason="typo")
    ledger.void(3, reason="no typo after all")
    ledger.void(2, reason="wrong file")
    assert [
        (change.type, change.replaces, change.action, change.was.new, change.new, change.stated_seq)
        for commit in ledger.events(2)
        for change in commit.changes()
    ] == [
        ("prices-published.v1", True, "alter", 100, 101, 3),
        ("import-voided.v1", False, "alter", 101, 100, 2),
        ("import-voided.v1", False, "remove", 100, None, None),
    ]


def test_a_longer_download_changes_only_what_its_new_vintage_does(ledger, write):
    rows = [
        "observation_date\tX_20240301\tX_20240401\tX_20240501",
        "2024-01-01\t1\t.\t.",
        "2024-02-01\t2\t2\t3",
    ]
    ledger.import_file(write("\n".join(row.rpartition("\t")[0] for row in rows)))
    assert ("add", "withdrawal", "1", None, "2024-04-01", None) in effect(ledger, 1)
    before = ledger.as_of().seq
    ledger.import_file(write("\n".join(rows)))
    assert effect(ledger, before) == [
        ("alter", "first", None, "2", "2024-03-01", "2024-05-01"),
        ("add", "revision", "2", "3", "2024-05-01", None),
    ]


def test_the_hour_that_clocks_repeat_gives_two_keys(location, write):
    with Ledger.create(location, timezone="Europe/London") as ledger:
        rows = "X,2024,1,2024-10-27T01:30+01:00\nX,2024,2,2024-10-27T01:30+00:00"
        ledger.import_file(write(f"series,period,value,known_at\n{rows}"))
        first, second = next(iter(ledger.events(1))).changes()
    assert second.known_from - first.known_from == timedelta(hours=1)
    assert (first.new, first.known_to) == (Decimal(1), second.known_from)


def test_a_follower_gets_commits_as_they_come(both_stores, ledger, record):
    with ledger.events(1) as feed:
        assert not feed.wait(0.01)
    writer = threading.Timer(0.05, lambda: [record(f"X,{year},1") for year in (2023, 2024)])
    writer.start()
    assert [commit.seq for commit in ledger.events(1, follow=True, ids=["X"], limit=2)] == [2, 3]
    writer.join()


def test_a_follower_stops_if_the_log_is_cut_beneath_it(ledger, location, record):
    record("X,2024,1")
    feed = ledger.events(2)
    with closing(sqlite3.connect(location)) as file:
        file.executescript(
            "DROP TRIGGER refuse_delete; DELETE FROM stored_events WHERE originator_version = 2"
        )
    with pytest.raises(HistoryChangedError, match="ends at seq 1"):
        feed.wait()


def test_the_command_follows_until_it_is_stopped(ledger, location, record):
    command = [sys.executable, "-m", "indexledger", "events", "--follow", "--ledger", location]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert json.loads(process.stdout.readline())["seq"] == 1
            record("X,2024,1", reason="a\x1b[2J\u2028b")
            assert '"reason":"a\\u001b[2J\\u2028b"' in process.stdout.readline()
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.stderr.read().startswith("at seq ")
    assert process.returncode == 0


def test_the_manual_lists_every_field_of_both_forms(commits):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/feed.md").read_text()))
    for changes in (False, True):
        assert set(lines(commits.events(), changes=changes)[-1]) - documented == set()


def test_every_number_in_an_event_is_known_to_be_a_time_a_period_or_a_count():
    def numbers(name, annotation):
        if attrs.has(annotation) and annotation is not Observations:
            for field in attrs.fields(attrs.resolve_types(annotation)):
                yield from numbers(field.name, field.type)
        elif annotation is int:
            yield name
        # A cell that may also be text, as in a rebalance's findings, is only ever a figure.
        elif str not in (parts := typing.get_args(annotation)):
            for part in parts:
                yield from numbers(name, part)

    kinds = [*EVENT_TYPES.values(), *(getattr(kind, "record_type", None) for kind in EVENT_TYPES.values())]
    names = {name for kind in filter(None, kinds) for name in numbers("", kind)}
    # A day, a period or an instant must have its own type, or the feed would show it as a bare number.
    assert names == {
        "age_days", "created_seq", "definition_version", "first_seq", "format_version", "last_seq", "offset",
        "periods_rescaled", "read_seq", "seq", "size", "sources_seq", "through_seq", "version",
        "naming_after_seq", "naming_seqs", "pending_seqs", "resumed_seq", "reviews_after_seq", "unchecked",
    }  # fmt: skip
