"""Rebasing a calculated index. A close of 103.33333 on the 6th makes that day's level 101.666665."""

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError, keygen, verify_evidence
from tests.helpers import cells, levels

DAY = "2024-03-06"


@pytest.fixture
def published(desk, ledger):
    desk.correct(f"A,{DAY},103.33333", known_at=DAY, replace=True)
    desk.index("IX", through="2024-03-12")
    return desk


def rebase(ledger, to="2024-03-01", level=1000, known_at="2024-03-13T09:00", id="IX"):
    return ledger.rebase(id, to=to, level=level, known_at=known_at)


def test_history_is_rescaled_from_unrounded_levels_and_opens_no_review(published, ledger):
    assert cells(rebase(ledger), "base", "factor", "result") == [("2024-03-01=1000", "10", "rebased")]
    ledger.publish("IX", known_at="period")
    now = ledger.as_of()
    assert published.level("IX", DAY) == published.level("IX/total", DAY) == "1016.6667 published"
    assert published.level("IX", "2024-03-15") == "1000.0000 published"
    assert published.level("IX", DAY, as_of="2024-03-12") == "101.6667 published"
    assert cells(now.levels("IX", view="published"), "level") == cells(
        now.levels("IX", view="calculated"), "level"
    )
    assert cells(now.vintages("IX/total", period=DAY), "level", "change") == [
        ("101.6667", "first"),
        ("1016.6667", "rebasing"),
    ]
    assert cells(now.rebasings("IX"), "known_on", "base", "factor") == [
        ("2024-03-13", "2024-03-01=1000", "10")
    ]
    assert cells(now.diff("IX", against="2024-03-12", period=DAY), "change") == ["rebasing"]
    assert now.panel(["IX"], start=DAY, end=DAY).values[0, 0] == 1016.6667
    assert not len(now.revisions("IX"))
    assert published.scan() == []
    assert cells(now.reproduce(), "imported", "software_corrections") == [("0", "0")]


def test_the_period_gets_exactly_the_level_and_a_repeat_records_nothing(published, ledger):
    rebase(ledger, to=DAY, level=5000)
    assert published.level("IX", DAY) == "5000.0000 published"
    # 100 x 5000 / 101.666665
    assert published.level("IX", "2024-03-07") == "4918.0329 published"
    assert not rebase(ledger, to=DAY, level="5000.0", known_at="2024-03-14").recorded
    rebase(ledger, level=100, known_at="2024-03-14")
    assert published.level("IX", DAY) == "101.6667 published"
    assert published.scan() == []
    assert len(ledger.as_of().reproduce())


def test_final_levels_follow_a_rebasing(desk, ledger):
    desk.index("IX", policy='policy = "window", revision_window = 2', through="2024-03-12")
    rebase(ledger)
    ledger.publish("IX", known_at="period")
    final = levels(ledger.as_of(), "IX", version="final")
    assert (max(final), len(final), set(final.values())) == ("2024-03-13", 9, {"1000.0000"})


def test_a_rebasing_may_have_the_same_date_as_a_publication(published, ledger):
    rebase(ledger, known_at="2024-03-12")
    ledger.publish("IX", known_at="period")
    assert published.level("IX", "2024-03-12") == published.level("IX", "2024-03-13") == "1000.0000 published"
    assert published.scan() == []
    assert len(ledger.as_of().reproduce())


def test_an_index_with_nothing_published_is_rebased_by_its_calculated_level(desk, ledger):
    desk.index("IX", through=None)
    rebase(ledger, level=250)
    assert desk.level("IX", DAY) == "250.0000 calculated"


def test_a_correction_after_a_rebasing_is_reviewed_on_the_new_base_with_its_own_cause(published, ledger):
    rebase(ledger)
    published.correct("B,2024-03-08,104")
    assert published.scan() == [("R1", "IX", "open")]
    assert published.causes("R1") == [("value", "B:close", "2024-03-08", "100", "104")]
    published.decide("R1")
    assert published.level("IX", "2024-03-08") == "1020.0000 restated"
    rebase(ledger, level=10, known_at="2024-03-20")
    assert published.level("IX", "2024-03-08") == "10.2000 restated"
    fed = [change for commit in ledger.events(ids=["IX"]) for change in commit.changes()]
    last = [change for change in fed if (change.id, change.period) == ("IX", "2024-03-08")][-1]
    assert (str(last.new), last.status) == ("10.2000", "restated")
    assert "rebased to 2024-03-01=10 " in ledger.as_of().report().to_text()
    assert len(ledger.as_of().reproduce())


@pytest.mark.parametrize("earlier", ["not scanned", "open", "declined"])
def test_a_rebasing_neither_hides_an_error_nor_reopens_a_declined_one(published, ledger, earlier):
    published.correct("B,2024-03-08,104.12345")
    if earlier != "not scanned":
        published.scan()
    if earlier == "declined":
        published.decide("R1", "decline")
    rebase(ledger, level=700, known_at="2024-03-20")
    assert published.level("IX", "2024-03-08") == "700.0000 published"
    found = published.scan("2024-03-21")
    assert found == {"not scanned": [("R1", "IX", "open")], "open": [("R2", "IX", "open")]}.get(earlier, [])
    for review, _, _ in found:
        assert published.causes(review) == [("value", "B:close", "2024-03-08", "100", "104.12345")]
    assert len(ledger.as_of().reproduce())
    text = ledger.as_of().explain("IX", period="2024-03-08").to_text()
    assert "went out as 100.0000, and has since been rebased by a factor of 7" in text


def test_a_rebased_level_is_explained_proved_and_fed_to_consumers(published, ledger, tmp_path):
    before = ledger.as_of().seq
    rebase(ledger)
    now = ledger.as_of()
    explained = now.explain("IX", period=DAY).sections
    assert str(dict(explained["Level"].rows)["calculated"]) == "1016.6667"
    assert cells(explained["Rebasings"], "factor") == ["10.0"]
    assert dict(now.explain("IX", period=DAY, against="2024-03-12").sections["Change"].rows)["change"] == 0
    keygen(tmp_path / "key")
    now.evidence("IX", period=DAY, key=tmp_path / "key", output=tmp_path / "pack.zip")
    assert (
        str(verify_evidence(tmp_path / "pack.zip", public_key=tmp_path / "key.pub")["level"]) == "1016.6667"
    )
    assert ledger.verify()["result"] == "intact"
    changes = [change for commit in ledger.events(after=before) for change in commit.changes()]
    assert {each.change for each in changes if each.action == "add"} == {"rebasing"}


def test_an_index_built_on_a_rebased_one_keeps_its_levels(ledger, write):
    rows = [f"tea,pot,2024-0{month},{price}" for month, price in ((1, 4), (2, 5), (3, 6))]
    ledger.import_file(
        write("aggregate,item,period,price\n" + "\n".join(rows)),
        write("basket,link_period,node,parent,weight\nB,2024-01,all,,\nB,2024-01,TEA,all,1\n"),
        known_at="period",
    )
    keys = 'base_period = "2024-01"\n'
    text = f'[[index]]\nid = "TEA"\nmethod = "elementary"\naggregate = "tea"\nformula = "dutot"\n{keys}'
    text += f'linking = "direct"\n[[index]]\nid = "ALL"\nmethod = "weighted"\nbasket = "B"\n{keys}'
    ledger.define(write(text, "indices.toml"), known_at="2024-01-01")
    for id in ("TEA", "ALL"):
        ledger.publish(id, known_at="2024-04-01")
    # The quarter averages (100 + 125 + 150) / 3 = 125.
    ledger.rebase("TEA", to="2024-Q1", known_at="2024-04-02")
    now = ledger.as_of()
    assert list(levels(now, "TEA").values()) == ["80.0000", "100.0000", "120.0000"]
    assert cells(now.levels("ALL", view="calculated"), "level") == ["100.0000", "125.0000", "150.0000"]
    assert not len(ledger.scan())


def test_a_contract_on_first_prints_converts_them_across_a_rebasing(ledger, write):
    rows = [f"tea,pot,2024-0{month},{price}" for month, price in ((1, 4), (2, 5), (3, 6))]
    ledger.import_file(write("aggregate,item,period,price\n" + "\n".join(rows)), known_at="period")
    text = """
        [[index]]
        id = "TEA"
        method = "elementary"
        aggregate = "tea"
        formula = "dutot"
        linking = "direct"
        base_period = "2024-01"

        [[contract]]
        id = "supply"
        series = "TEA"
        base_price = 200
        base_period = "2024-01"
        first_adjustment = 2024-04-15
        every_months = 12
        lag_months = 1
        version = "first"
        """
    ledger.define(write(text, "supply.toml"), known_at="2024-01-01")
    ledger.publish("TEA", through="2024-02", known_at="period")
    ledger.rebase("TEA", to="2024-02", known_at="2024-03-10")
    ledger.publish("TEA", known_at="period")
    # The price of tea went from 4 to 6, whatever the base.
    assert cells(ledger.as_of("2024-05-01").escalate("supply"), "price")[-1] == "300.00"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"level": 0}, InvalidInputError, "must be a number from"),
        ({"level": "nan"}, InvalidInputError, "must be a number from"),
        ({"level": "ten"}, InvalidInputError, "must be a number from"),
        ({"level": "0.00001"}, InvalidInputError, "would round some levels of 'IX' to zero"),
        ({"to": "2024-03-09"}, NotFoundError, "needs a level above zero for 2024-03-09"),
        ({"known_at": "2024-03-11"}, ConflictError, "before the latest act"),
    ],
)
def test_a_rebasing_that_makes_no_sense_is_refused(published, ledger, options, error, message):
    with pytest.raises(error, match=message):
        rebase(ledger, **options)
