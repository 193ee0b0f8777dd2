import attrs
import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from indexledger.projections.methods.equity.method import Equity
from tests.helpers import cells


def test_each_level_is_published_from_what_was_known_on_its_own_day(desk, ledger):
    desk.correct("A,2024-03-06,102", known_at="2024-03-12")
    desk.index("IX")
    assert desk.level("IX", "2024-03-06") == "100.0000 published"
    assert desk.level("IX", "2024-03-06", view="calculated") == "101.0000 calculated"
    published = ledger.as_of().levels("IX/net", view="published")
    assert cells(published, "known_on") == published.periods


def test_one_known_at_publishes_everything_from_what_was_known_then(desk, ledger):
    desk.correct("A,2024-03-06,102", known_at="2024-03-12")
    desk.index("IX", through=None)
    receipt = ledger.publish("IX/total", known_at="2024-03-13")
    assert cells(receipt, "index", "first_period", "last_period", "levels") == [
        ("IX", "2024-03-01", "2024-03-13", "27")
    ]
    assert desk.level("IX", "2024-03-06") == "101.0000 published"
    assert desk.level("IX", "2024-03-14") == "100.0000 calculated"


def test_new_levels_come_from_corrected_inputs_though_the_old_ones_stand(desk, ledger):
    desk.index("IX", through="2024-03-08")
    desk.load(
        "action_id,instrument,ex_date,action,amount", "d,A,2024-03-06,dividend,2", known_at="2024-03-09"
    )
    receipt = ledger.publish("IX", known_at="period")
    assert desk.level("IX/total", "2024-03-08") == "100.0000 published"
    assert desk.level("IX/total", "2024-03-11") == "101.0000 published"
    assert any("review scan" in note for note in receipt.notes)


def test_publishing_twice_or_past_the_inputs_records_nothing_and_says_why(desk, ledger):
    desk.index("IX")
    for known_at in ("period", None):
        again = ledger.publish("IX", through="2024-03-20", known_at=known_at)
        assert not again.recorded
        assert "IX: already published through 2024-03-15" in again.notes
        assert "IX: nothing after 2024-03-15 is published, as its levels end there" in again.notes


def test_a_publication_is_refused_before_the_latest_act_or_in_sealed_books(desk, ledger):
    desk.index("IX", through="2024-03-08")
    desk.correct("A,2024-03-06,102", known_at="2024-03-13")
    desk.scan("2024-03-13")
    with pytest.raises(ConflictError, match=r"can't be dated 2024-03-11.*review-opened"):
        ledger.publish("IX", known_at="period")
    with pytest.raises(ConflictError, match="the scan can't be dated 2024-03-12"):
        desk.scan("2024-03-12")
    ledger.seal("2024-03-14")
    with pytest.raises(ConflictError, match="sealed"):
        ledger.publish("IX", known_at="2024-03-14")
    assert ledger.publish("IX", known_at="2024-03-15").recorded


def test_a_publication_cannot_be_voided(desk, ledger):
    desk.index("IX")
    with pytest.raises(ConflictError, match="only an import"):
        ledger.void(ledger.as_of().seq, reason="second thoughts")


def test_the_days_end_publishes_and_scans_in_one_commit(desk, ledger):
    desk.index("IX", policy='policy = "always"', through="2024-03-14")
    desk.index("NEW", "CD", through=None)
    desk.correct("A,2024-03-14,102", known_at="2024-03-15")
    before = ledger.as_of().seq
    receipt = ledger.publish_all(known_at="2024-03-15")
    assert cells(receipt, "index", "first_period") == [("IX", "2024-03-15"), ("NEW", "2024-03-01")]
    assert "IX: review R1 (2024-03-14, 100.000 bp) is restated" in receipt.notes
    assert ledger.as_of(at_seq=receipt.seq - 1).seq == before
    assert ledger.as_of().reproduce().column("reproduced") == [36, 33]
    assert not ledger.publish_all(known_at="2024-03-15").recorded


def test_vintages_and_diff_show_a_restatement_like_any_revision(desk, ledger):
    desk.index("IX", policy='policy = "always"')
    desk.correct("A,2024-03-14,102")
    desk.scan()
    assert cells(ledger.as_of().vintages("IX", period="2024-03-14"), "known_on", "level", "change") == [
        ("2024-03-14", "100.0000", "first"),
        ("2024-03-18", "101.0000", "revision"),
    ]
    changed = ledger.as_of().diff("IX", against="2024-03-17")
    assert cells(changed, "period", "old", "new") == [("2024-03-14", "100.0000", "101.0000")]


def test_reproduce_is_unmoved_by_a_later_replacement_or_void(desk, ledger):
    wrong = desk.correct("A,2024-03-06,102", known_at="2024-03-06", replace=True)
    desk.index("IX", through="2024-03-08")
    ledger.void(wrong.seq, reason="the wrong file")
    desk.correct("B,2024-03-07,90", known_at="2024-03-07", replace=True)
    ledger.publish("IX", known_at="period")
    assert desk.level("IX", "2024-03-06") == "101.0000 published"
    assert ledger.as_of().reproduce().column("reproduced") == [33]
    desk.scan()
    assert desk.causes("R1") == [
        ("value", "B:close", "2024-03-07", "100", "90"),
        ("value", "A:close", "2024-03-06", "102", "100"),
    ]


@pytest.fixture
def other_software(monkeypatch):
    """A release whose levels are 1% higher from the tenth day on."""
    calculate = Equity.calculate

    def higher(self, index, inputs):
        calculation = calculate(self, index, inputs)
        calculation.tracks = {
            name: attrs.evolve(
                track, levels=track.levels * [1.01 if at >= 9 else 1 for at in range(len(track.levels))]
            )
            for name, track in calculation.tracks.items()
        }
        return calculation

    def install(version):
        monkeypatch.setattr(Equity, "calculate", higher)
        monkeypatch.setattr(Equity, "calculation_version", version)

    return install


def test_reproduce_names_the_first_level_that_differs(desk, ledger, other_software):
    desk.index("IX")
    other_software(Equity.calculation_version)
    with pytest.raises(ConflictError, match=r"6 levels .* 'IX' 2024-03-14: .* 100\.0000, .* gives 101\.0000"):
        ledger.as_of().reproduce()


def test_a_difference_across_calculation_versions_passes_once_it_is_reviewed(desk, ledger, other_software):
    desk.index("IX")
    old = Equity.calculation_version
    other_software(old + 1)
    assert desk.scan() == [("R1", "IX", "open")]
    assert desk.causes("R1") == [
        ("software", "equity", "", f"calculation version {old}", f"calculation version {old + 1}")
    ]
    with pytest.raises(ConflictError, match="software correction"):
        ledger.as_of().reproduce()
    desk.decide("R1", "decline")
    assert cells(ledger.as_of().reproduce(), "reproduced", "software_corrections") == [("27", "6")]


HEADER = "series,period,value"


def test_an_administrators_own_history_is_scanned_like_ours(desk, ledger):
    desk.index("IX", through=None)
    history = "IX,2024-02-29,99.5", "IX,2024-03-01,100", "IX,2024-03-04,100.00004", "IX,2024-03-05,100.1"
    desk.load(HEADER, *history, published=True, known_at="period")
    assert not desk.load(HEADER, *history, published=True, known_at="period").recorded
    scan = ledger.scan(known_at="2024-03-18")
    assert cells(scan, "first_period", "last_period", "error_bp") == [("2024-03-05", "2024-03-05", "10.000")]
    assert "IX: 1 imported level can't be checked: the inputs give none" in scan.notes
    assert desk.causes("R1") == []
    desk.decide("R1")
    assert desk.level("IX", "2024-03-05") == "100.0000 restated"
    assert cells(ledger.as_of().reproduce(), "reproduced", "imported") == [("1", "4")]


def test_a_correction_since_an_imported_level_is_its_cause(desk):
    desk.index("IX", through=None)
    desk.load(HEADER, "IX,2024-03-04,100", "IX,2024-03-05,100", published=True, known_at="period")
    desk.correct("A,2024-03-05,102")
    desk.scan()
    assert desk.causes("R1") == [("value", "A:close", "2024-03-05", "100", "102")]


def test_inputs_loaded_long_after_an_imported_level_are_not_its_causes(desk):
    desk.index("IX", "AE", through=None)
    desk.load(HEADER, "IX,2024-03-04,100", "IX,2024-03-05,100", published=True, known_at="period")
    desk.correct(*(f"E,2024-03-0{day},100" for day in (1, 4, 5)), known_at="2024-03-16")
    desk.correct("E,2024-03-05,102")
    desk.scan()
    assert desk.causes("R1") == [("value", "E:close", "2024-03-05", "100", "102")]


@pytest.mark.parametrize(
    ("row", "refusal", "says"),
    [
        ("IX,2024-03-05,101", ConflictError, "only by restatement"),
        ("IY,2024-03-05,101", NotFoundError, "no index 'IY'"),
        ("IX,2024-02,101", InvalidInputError, "the index is daily"),
    ],
)
def test_imported_levels_must_fit_an_index_and_cannot_overrule_ours(desk, row, refusal, says):
    desk.index("IX")
    with pytest.raises(refusal, match=says):
        desk.load(HEADER, row, published=True)


def test_an_index_taken_over_without_its_variants_goes_on_by_period(desk, ledger):
    desk.index("IX", through=None)
    official = "IX,2024-03-01,100", "IX,2024-03-04,100"
    desk.load("series,period,value", *official, known_at="period", published=True)
    for through in ("2024-03-05", "2024-03-06"):
        receipt = ledger.publish("IX", through=through, known_at="period")
        assert receipt.column("last_period") == [through]
        assert "lack some of 'IX/net' and 1 more" in receipt.notes[-1]
    assert ledger.publish("IX", through="2024-03-06").column("levels") == [2]


def test_definitions_given_to_import_are_sent_to_define(ledger, write):
    with pytest.raises(InvalidInputError, match=r"holds definitions\. Record it with `define`"):
        ledger.import_file(write('# Ours\n[[index]]\nid = "IX"\n', "index.toml"))
