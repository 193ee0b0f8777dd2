"""What is said of a published level after its inputs, or the software, have changed."""

from types import SimpleNamespace

import attrs
import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError, keygen
from indexledger.projections.methods.equity.method import Equity
from tests.adapters.web.conftest import serving
from tests.helpers import cells

DAY = "2024-03-14"


def explained(ledger, **options):
    report = ledger.as_of().explain("IX", period=DAY, **options)
    return {name: str(figure) for name, figure in report.sections["Level"].rows}, report


def test_a_published_level_is_explained_from_the_inputs_that_it_had(desk, ledger):
    desk.index("IX")
    desk.correct(f"A,{DAY},113")
    desk.scan()
    for view in (None, "published"):
        figures, report = explained(ledger, view=view)
        assert (figures["calculated"], figures["published"]) == ("100.0000", "100.0000")
        assert figures["from_latest_inputs"] == "106.5000"
        assert cells(report.sections["Reviews"], "review", "state") == [("R1", "open")]
        assert "113.0" not in report.to_text()
    figures, report = explained(ledger, view="calculated")
    assert figures["calculated"] == "106.5000"
    assert "113.0" in report.to_text()


def test_a_restated_level_is_explained_from_the_inputs_of_its_restatement(desk, ledger):
    desk.index("IX")
    desk.correct(f"A,{DAY},113")
    desk.scan()
    desk.decide("R1")
    desk.correct(f"A,{DAY},117", known_at="2024-03-20")
    figures, _ = explained(ledger)
    assert [figures[name] for name in ("status", "calculated", "published", "from_latest_inputs")] == [
        "restated", "106.5000", "106.5000", "108.5000",
    ]  # fmt: skip


def test_a_published_level_is_explained_even_when_its_inputs_are_voided(desk, ledger):
    desk.index("IX")
    ledger.void(2, reason="the wrong file")
    figures, report = explained(ledger)
    assert figures["calculated"] == "100.0000"
    assert "give no level, not 100.0000" in report.to_text()


def test_an_imported_level_is_said_to_have_no_working_of_its_own(desk, ledger):
    desk.index("IX", through=None)
    desk.load("series,period,value", f"IX,{DAY},99.5", "IX,2023-01-03,80", published=True)
    assert "this level was imported" in explained(ledger)[1].to_text()
    assert "give 100.0000, not 99.5" in explained(ledger)[1].to_text()
    assert "inputs give none" in ledger.as_of().explain("IX", period="2023-01-03").to_text()


def test_a_view_that_has_no_such_level_is_refused(desk, ledger):
    desk.index("IX", through="2024-03-12")
    with pytest.raises(NotFoundError, match="not published"):
        explained(ledger, view="published")
    with pytest.raises(InvalidInputError, match="--view"):
        explained(ledger, view="latest")


def test_the_page_of_a_level_shows_its_own_working_and_links_to_the_latest(desk, ledger, tmp_path):
    desk.index("IX")
    desk.correct(f"A,{DAY},113")
    desk.scan()
    keygen(tmp_path / "key")
    with serving(ledger, SimpleNamespace(key=tmp_path / "key", tokens={})) as site:
        own = site.anyone.get("/level", params={"id": "IX", "period": DAY}).text
        latest = site.anyone.get("/level", params={"id": "IX", "period": DAY, "view": "calculated"}).text
    assert all(text in own for text in ("106.5000", "/review?id=R1", "view=calculated"))
    assert "113.0" in latest
    assert "113.0" not in own


@pytest.fixture
def upgrade(monkeypatch):
    """Installs a release with a later calculation version, whose levels from the 14th are scaled."""
    calculate, version = Equity.calculate, Equity.calculation_version

    def install(factor):
        def changed(self, index, inputs):
            calculation = calculate(self, index, inputs)
            factors = [factor if at >= 9 else 1 for at in range(len(calculation.periods))]
            calculation.tracks = {
                name: attrs.evolve(track, levels=track.levels * factors)
                for name, track in calculation.tracks.items()
            }
            return calculation

        monkeypatch.setattr(Equity, "calculate", changed)
        monkeypatch.setattr(Equity, "calculation_version", version + 1)
        return f"version {version} of the equity calculation (this release has version {version + 1})"

    return install


def test_levels_of_an_older_calculation_are_reviewed_named_and_explained_as_such(desk, ledger, upgrade):
    desk.index("IX")
    versions = upgrade(1.03)
    text = explained(ledger)[1].to_text()
    assert f"does not lead to the published 100.0000: it was calculated by {versions}" in text
    assert "this release gives 103.0000" in text
    scan = ledger.scan(known_at="2024-03-18")
    assert cells(scan, "review", "first_period", "error_bp") == [("R1", DAY, "300.000")]
    assert "software correction" in " ".join(scan.notes)
    assert [kind for kind, *_ in desk.causes("R1")] == ["software"]
    # Three variants on 11 days, of which the last two differ.
    told = (
        f"IX: 33 levels for 2024-03-01 to 2024-03-15 came from {versions}. "
        "From the same inputs, this release gives another figure for 6 of them"
    )
    with pytest.raises(ConflictError) as refusal:
        ledger.as_of().reproduce()
    assert told in str(refusal.value)
    desk.decide("R1")
    assert told in ledger.as_of().reproduce().notes
    assert "does not lead" not in explained(ledger)[1].to_text()


def test_a_new_version_that_gives_the_same_levels_is_not_blamed_for_a_corrected_price(desk, ledger, upgrade):
    desk.index("IX", policy='policy = "always", primary = true')
    desk.index("OTHER", stocks="CD")
    upgrade(1)
    assert desk.scan() == []
    assert ledger.as_of().reproduce().notes[-1].endswith("this release gives the same figures")
    desk.correct(f"A,{DAY},113", f"C,{DAY},90")
    # A shared software cause would have made OTHER follow the primary index.
    assert desk.scan() == [("R1", "IX", "restated"), ("R2", "OTHER", "open")]
    assert desk.causes("R1") == [("value", "A:close", DAY, "100", "113")]


def test_a_notice_gives_the_step_that_a_revision_window_leaves_at_its_edge(desk, ledger):
    desk.index("IX", policy='policy = "window", revision_window = 2')
    # Both base closes should have been 80, so every later level is 125, and only one return is wrong.
    desk.correct("A,2024-03-01,80", "B,2024-03-01,80")
    assert desk.scan() == [("R1", "IX", "restated"), ("R2", "IX", "open")]
    assert [desk.level("IX", day) for day in ("2024-03-13", DAY)] == [
        "100.0000 published",
        "125.0000 restated",
    ]
    notice = " ".join(ledger.as_of().notice("R1").split())
    assert "puts a step of 2500.000 basis points into the published return of IX" in notice
    assert f"for {DAY}, because the level for 2024-03-13 is not restated" in notice
    assert "The largest error in a level is 2000.000 basis points" in notice
    assert "is 0.000 basis points" not in notice


def test_a_notice_speaks_of_no_step_beside_a_level_that_was_right(desk, ledger):
    desk.index("IX", policy='policy = "always"')
    # One level falls from 100 to 99. The next day's return changes by 100 / 99 - 1, which is 101 bp.
    desk.correct("A,2024-03-12,98")
    desk.scan()
    notice = " ".join(ledger.as_of().notice("R1").split())
    assert "one-period return is 100.000 basis points" in notice and "a step of" not in notice
