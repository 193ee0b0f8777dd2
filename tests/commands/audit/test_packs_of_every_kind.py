"""On the stored ledger, which has a series, a contract and an index of each method."""

import shutil

import pytest
from attrs import evolve

from indexledger import ConflictError, Ledger, VerificationError, verify_evidence
from indexledger._commands.audit import evidence_answers
from indexledger._commands.publication import level_events
from tests.commands.audit.packs import disclosed, signed_again, unzipped, without
from tests.helpers import ROOT


@pytest.fixture
def stored(tmp_path):
    with Ledger.open(shutil.copy(ROOT / "tests/format/ledger-1/ledger.db", tmp_path)) as ledger:
        yield ledger


def proved(view, id, period, key):
    data = view.evidence(id, period=period, key=key).data
    return verify_evidence(data, public_key=key.with_name("key.pub"))


def test_the_last_level_of_everything_has_a_pack_that_verifies(stored, key):
    view, kinds = stored.as_of(), set()
    for id in [
        *(row["id"] for row in view.list() if ":" not in row["id"] and row["kind"] in ("series", "index")),
        "FMT-A:close",
    ]:
        *_, last = view.levels(id)
        result = proved(view, id, last["period"], key)
        assert (result["level"], result["status"]) == (last["level"], last["status"])
        assert not any("is signed, but" in note for note in result.notes), id
        kinds.add((result["kind"], result["status"].split()[0]))
    assert kinds >= {("series", "published"), ("index", "published"), ("index", "calculated")}


def test_a_contracts_adjustment_is_proved_by_its_period_or_its_date(stored, key):
    view = stored.as_of()
    for row in view.escalate("DEMO-SUPPLY"):
        for asked in (row["period"], row["date"]):
            result = proved(view, "DEMO-SUPPLY", asked, key)
            assert (result["level"], result["period"], result["date"]) == (
                row["price"],
                row["period"],
                row["date"],
            )
            assert result.notes == ()


def test_a_published_level_is_recalculated_as_it_was_published_and_a_later_error_shown(stored, key):
    # 110 / 2 + 50, and with the corrected close 110 / 2 + 52.
    before = proved(stored.as_of("2025-03-10"), "FMT", "2025-03-04", key)
    assert (before["level"], before["status"], before["from_later_inputs"]) == (105, "published", 107)
    assert str(before["calculated_as_of"].date()) == "2025-03-04"
    after = proved(stored.as_of(), "FMT", "2025-03-04", key)
    assert (after["level"], after["status"]) == (107, "restated")
    assert [note.partition(" on ")[0] for note in after.notes] == [
        "this level was restated to 107.0000 by review R2"
    ]
    assert before["calculated_at_seq"] < before["stated_at_seq"] <= after["calculated_at_seq"]


def test_an_imported_official_level_says_that_it_was_not_calculated_here(stored, key):
    result = proved(stored.as_of(), "FMT-TEA", "2025-01", key)
    assert result["level"] == 100 and "was imported" in result.notes[0]


def test_no_input_of_an_index_can_be_left_out_even_by_the_signer(stored, key, public):
    view = stored.as_of()
    files = unzipped(view.evidence("FMT", period="2025-03-07", key=key).data)
    topics = dict(zip(view.log().column("seq"), view.log().column("type"), strict=True))
    needed = set()
    for seq in disclosed(files):
        try:
            result = verify_evidence(signed_again(without(files, f"events/{seq}."), key), public_key=public)
            assert result["level"] == 110 and "summary.html" in " ".join(result.notes)
        except VerificationError as failure:
            assert failure.seq == seq
            needed.add(topics[seq].removesuffix(".v1"))
    assert needed >= {
        "prices-published", "prices-corrected", "corporate-actions-announced", "members-listed",
        "index-defined", "calendar-recorded", "calendar-overridden", "levels-published", "input-judged",
        "import-voided",
    }  # fmt: skip


def test_a_published_level_that_its_inputs_never_gave_has_no_pack_that_verifies(
    ledger, write, key, public, monkeypatch
):
    definition = '[[index]]\nid = "I"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2025-03-03'
    closes = write("instrument,date,close\nA,2025-03-03,10\nA,2025-03-04,11\n")
    ledger.import_file(closes, write("index,effective,instrument\nI,2025-03-03,A\n"), known_at="period")
    ledger.define(write(definition, "index.toml"), known_at="2025-03-01")
    with monkeypatch.context() as dishonest:
        dishonest.setattr(
            level_events,
            "split_for_events",
            lambda rows, index: [evolve(rows, coefficient=rows.coefficient * 2)],
        )
        ledger.publish("I")
    with pytest.raises(ConflictError, match=r"states 220\.0000, and what was known then gives 110\.0000"):
        ledger.as_of().evidence("I", period="2025-03-04", key=key)
    with monkeypatch.context() as dishonest:
        dishonest.setattr(evidence_answers, "_official", lambda found, origin: found)
        data = ledger.as_of().evidence("I", period="2025-03-04", key=key).data
    with pytest.raises(VerificationError, match=r"what was known then gives 110\.0000"):
        verify_evidence(data, public_key=public)
