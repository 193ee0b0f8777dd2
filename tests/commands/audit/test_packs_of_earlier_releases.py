"""A pack keeps verifying after the release that made it, and the result says what is still proved.

Each test makes a pack, and then changes the code as a later release might. The index holds A and B equally
from closes of 100, so closes of 102 and 100 give 101.
"""

import json
from decimal import Decimal

import pytest
from attrs import evolve

from indexledger import NewerFormatError, VerificationError, verify_evidence
from indexledger._commands.audit import verify_evidence as verifying_packs
from indexledger.projections.methods import method_named
from tests.commands.audit.packs import signed_again, unzipped, without

EQUITY = type(method_named("equity"))


@pytest.fixture
def view(ledger, write, record):
    """The level of 4 March is published, and that of 5 March is not. Seq 2 has nothing to do with either."""
    record("OTHER,2024-01,7,")
    closes = "A,2024-03-01,100\nB,2024-03-01,100\nA,2024-03-04,102\nB,2024-03-04,100\n"
    ledger.import_file(write(f"instrument,date,close\n{closes}A,2024-03-05,102\nB,2024-03-05,100\n"))
    ledger.import_file(write("index,effective,instrument\nIX,2024-03-01,A\nIX,2024-03-01,B\n"))
    keys = 'id = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-03-01\n'
    ledger.define(write(f"[[index]]\n{keys}", "index.toml"))
    ledger.publish("IX", through="2024-03-04")
    return ledger.as_of()


@pytest.fixture
def later_release(monkeypatch):
    def upgrade(*, doubles_levels=False, raises_version=False, reads_more=False):
        calculate = EQUITY.calculate

        def changed(self, index, inputs):
            if reads_more:
                inputs.standing(["OTHER"], (0, 2**31 - 1))
            found = calculate(self, index, inputs)
            factor = 2 if doubles_levels else 1
            found.tracks = {
                k: evolve(track, levels=track.levels * factor) for k, track in found.tracks.items()
            }
            return found

        monkeypatch.setattr(verifying_packs, "SOFTWARE", "indexledger 99")
        monkeypatch.setattr(EQUITY, "calculate", changed)
        monkeypatch.setattr(EQUITY, "calculation_version", EQUITY.calculation_version + raises_version)

    return upgrade


def with_claim(data, key, **changes):
    files = unzipped(data)
    claim = json.dumps(json.loads(files["claim.json"]) | changes).encode()
    return signed_again(files | {"claim.json": claim}, key)


def test_a_level_that_the_correction_leaves_alone_is_proved_in_full(view, later_release, key, public):
    pack = view.evidence("IX", period="2024-03-04", key=key).data
    later_release(raises_version=True)
    result = verify_evidence(pack, public_key=public)
    assert result["level"] == 101 and "no event that bears on it was left out" in result["proved"]
    assert any("Both give this level" in note for note in result.notes)


def test_a_release_that_reads_more_events_still_recalculates_the_level(view, later_release, key, public):
    pack = view.evidence("IX", period="2024-03-04", key=key).data
    later_release(reads_more=True)
    result = verify_evidence(pack, public_key=public)
    assert (result["level"], result["proved"]) == (101, "the level follows from the events in the pack")
    assert any("also reads seq 2" in note for note in result.notes)


@pytest.mark.parametrize("reads_more", [False, True])
def test_a_published_level_that_was_since_corrected_is_proved_to_have_gone_out(
    view, later_release, key, public, reads_more
):
    pack = view.evidence("IX", period="2024-03-04", key=key).data
    later_release(doubles_levels=True, raises_version=True, reads_more=reads_more)
    result = verify_evidence(pack, public_key=public)
    assert (result["result"], result["level"]) == ("verified", 101)
    assert result["proved"] == "the log states this as the official level, but it was not recalculated"
    assert "older calculation version (equity" in result.notes[0] and result["recalculated_level"] == 202
    for forged in ({"level": "105.0000"}, {"level": "105.0000", "status": "calculated"}):
        with pytest.raises(VerificationError, match=r"its events give 101\.0000, published"):
            verify_evidence(with_claim(pack, key, **forged), public_key=public)


def test_an_unpublished_level_that_was_since_corrected_shows_both_figures(view, later_release, key, public):
    pack = view.evidence("IX", period="2024-03-05", key=key).data
    later_release(doubles_levels=True, raises_version=True)
    result = verify_evidence(pack, public_key=public)
    assert (result["level"], result["recalculated_level"]) == (101, 202)
    assert "the signer claimed this level, but it was not recalculated" in result["proved"]
    with pytest.raises(VerificationError, match="its events give no level"):
        verify_evidence(with_claim(pack, key, status="published"), public_key=public)


def test_another_figure_under_the_same_calculation_version_fails(view, later_release, key, public):
    pack = view.evidence("IX", period="2024-03-05", key=key).data
    later_release()
    with pytest.raises(VerificationError, match=r"its events give 101\.0000"):
        verify_evidence(with_claim(pack, key, level="105.0000"), public_key=public)


def test_posing_as_an_earlier_release_hides_no_revision_and_changes_no_value(ledger, record, key, public):
    record("X,2024-01,100.4,", known_at="2024-02-15")
    record("X,2024-01,100.5,", known_at="2024-03-15")
    honest = ledger.as_of().evidence("X", period="2024-01", key=key).data
    posing = {"software": "indexledger 0.1.0", "calculation_versions": {}}
    assert verify_evidence(with_claim(honest, key, **posing), public_key=public)["level"] == Decimal("100.5")
    forged = with_claim(honest, key, level="100.4", **posing)
    with pytest.raises(VerificationError, match=r"its events give 100\.5"):
        verify_evidence(forged, public_key=public)
    with pytest.raises(VerificationError, match="seq 3 was left out"):
        verify_evidence(signed_again(without(unzipped(forged), "events/3."), key), public_key=public)


def test_a_pack_of_a_later_calculation_version_asks_for_an_upgrade(view, key, public):
    pack = view.evidence("IX", period="2024-03-04", key=key).data
    later = with_claim(pack, key, software="indexledger 99", calculation_versions={"equity": 99})
    with pytest.raises(NewerFormatError, match="Upgrade"):
        verify_evidence(later, public_key=public)


def test_a_new_pack_can_be_made_for_a_level_that_an_older_calculation_published(
    view, later_release, key, public
):
    later_release(doubles_levels=True, raises_version=True)
    result = verify_evidence(view.evidence("IX", period="2024-03-04", key=key).data, public_key=public)
    assert (result["level"], result["recalculated_level"]) == (101, 202)
    assert result["proved"] == "the log states this as the official level, but it was not recalculated"
