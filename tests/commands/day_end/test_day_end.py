"""The states of a day's end. Each of the ten members weighs 10%, so its move of 1% is 10 bp."""

from types import SimpleNamespace

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError, keygen
from indexledger.projections.publication.resumption import from_the_base
from tests.adapters.web.conftest import serving
from tests.helpers import cells

TOP = 'id = "ALL"\nmethod = "weighted"\nbasket = "top"\ncalendar = "XNYS"\nbase_period = 2024-03-01'


def test_a_missed_split_is_held_with_its_prices_its_effect_and_what_to_type(desk):
    desk.start().closes(4, A=50)
    row = desk.end(4)["IX"]
    assert (row["state"], row["period"], row["level"]) == ("held", "2024-03-04", 95)
    for words in (
        "A: jump",
        "from 100 to 50",
        "-500.0 bp",
        "override A:close",
        "release IX --period 2024-03-04",
    ):
        assert words in row["why"]
    desk.actions(4, "s,A,2024-03-04,split,2,,")
    assert desk.end(4)["IX"]["state"] == "published"
    assert desk.published()[-1] == ("2024-03-04", "100.0000")


@pytest.mark.parametrize(
    ("actions", "closes", "says"),
    [
        (["s,A,2024-03-04,split,2,,"], {}, "action with no jump, the close went from 100 to 100"),
        (["s,A,2024-03-04,dividend,,15,"], {}, "+150.0 bp"),
        (["d,A,2024-03-01,dividend,,2,", "e,A,2024-03-04,dividend,,2,"], {"A": 98}, "+20.0 bp"),
        (["d,A,2024-03-04,dividend,,3,"], {"A": None}, "still holds d, which moves the level by +30.0 bp"),
        (["m,A,2024-03-04,merger,,500,"], {"A": None}, "m pays 500 after a close of 100"),
    ],
)
def test_a_doubtful_action_is_held(desk, actions, closes, says):
    desk.start().actions(4, *actions)
    desk.closes(4, **closes)
    assert says in desk.end(4)["IX"]["why"]


def test_actions_that_the_closes_reflect_pass(desk):
    actions = (
        "s,A,2024-03-04,split,4,,",
        "p,B,2024-03-04,spin-off,1,,KID",
        "x,C,2024-03-04,special-dividend,,40,",
    )
    desk.start().actions(4, *actions, "r,D,2024-03-04,rename,,,DD", "m,E,2024-03-04,merger,,130,")
    desk.closes(4, A=25, B=60, KID=40, C=60, D=None, DD=100, E=None)
    assert desk.end(4)["IX"]["state"] == "published"


def test_a_figure_exactly_at_its_limit_passes(desk):
    desk.start("checks = { max_move_percent = 5, max_missing_percent = 10, material_bp = 500 }")
    desk.closes(4, A=150, B=None)
    assert desk.end(4)["IX"]["level"] == 105
    assert desk.published()[-1] == ("2024-03-04", "105.0000")


def test_a_file_sent_again_under_a_new_date_is_held(desk):
    moved = {name: 100 + at / 4 for at, name in enumerate(desk.NAMES, 1)}
    desk.start().closes(4, **moved)
    desk.closes(5, **moved)
    row = desk.end(5)["IX"]
    assert (row["state"], row["period"]) == ("held", "2024-03-05")
    assert "10 members have exactly their prices of 2024-03-04" in row["why"]
    assert desk.published()[-1][0] == "2024-03-04"


def test_a_joiners_wrong_close_on_its_determination_day_is_held(desk):
    desk.start()
    for day, close in ((4, 100), (5, 10_000), (6, 100), (7, 100)):
        desk.closes(day, NEW=close)
    desk.load(
        7, "index,effective,instrument,determined\nIX,2024-03-06,A,2024-03-05\nIX,2024-03-06,NEW,2024-03-05"
    )
    row = desk.end(7)["IX"]
    assert (row["state"], row["period"]) == ("held", "2024-03-07")
    assert "override NEW:close --period 2024-03-05" in row["why"]


def test_a_release_does_not_cover_a_changed_input(desk):
    desk.start().closes(4, A=50)
    assert desk.release(4).recorded
    assert not desk.release(4).recorded
    desk.closes(4, A=5)
    assert desk.end(4)["IX"]["state"] == "held"
    desk.closes(4, A=50, B=101)
    assert desk.end(4)["IX"]["state"] == "published"


def test_a_released_missing_price_counts_again_only_after_it_has_traded(desk):
    desk.start().closes(4, A=None)
    assert "A (last priced 2024-03-01): 10.00% of the index" in desk.end(4)["IX"]["why"]
    desk.release(4)
    desk.closes(5, A=None)
    desk.closes(6)
    assert desk.end(6)["IX"]["state"] == "published"
    desk.closes(7, A=None)
    assert desk.end(7)["IX"]["state"] == "held"


def test_a_member_whose_own_market_is_shut_is_not_missing(desk):
    desk.start().load(1, "calendar,date,open\nABROAD,2024-03-04,false")
    desk.load(1, "instrument,effective,calendar\nA,2024-03-01,ABROAD")
    desk.closes(4, A=None)
    desk.closes(5, A=None)
    row = desk.end(5)["IX"]
    assert (row["state"], row["period"]) == ("held", "2024-03-05")


def test_a_level_is_late_only_from_its_due_time(desk):
    desk.start('checks = { due_at = "22:00" }')
    assert desk.end(4)["IX"]["state"] == "current"
    late = desk.ledger.day_end(known_at="2024-03-04T22:00")
    assert cells(late, "state", "period") == [("late", "2024-03-04")]
    assert late.needs_attention
    assert not late.recorded


def test_a_move_is_measured_from_the_level_that_clients_have(desk):
    desk.start().closes(4)
    desk.end(4)
    desk.actions(5, "s,A,2024-03-04,split,3,,")
    desk.closes(5)
    assert "from 100.0000 to 120.0000" in desk.end(5)["IX"]["why"]


def test_holds_and_releases_are_recorded_once_and_shown_everywhere(desk, both_stores):
    desk.start().closes(4, A=50)
    ledger, evening = desk.ledger, desk.evening(4)
    assert not ledger.day_end(known_at=evening, dry_run=True).recorded
    assert cells(ledger.as_of().status(), "state", "period", "level") == [("held", "2024-03-01", "100.0000")]
    assert [ledger.day_end(known_at=evening).recorded for _ in range(2)] == [True, False]
    desk.release(4)
    assert ledger.as_of(evening).status().column("state") == ["ready"]
    assert [ledger.day_end(known_at=evening).recorded for _ in range(2)] == [True, False]
    view = ledger.as_of()
    assert view.log().column("type")[-3:] == ["level-held.v1", "level-released.v1", "levels-published.v1"]
    for shown in (view.report(), view.explain("IX/total", period="2024-03-04")):
        assert all(words in shown.to_text() for words in ("released", "it is real", "from 100 to 50"))
    held = [event for commit in ledger.events() for event in commit.events() if "failures" in event.data]
    assert [(each.data["period"], each.data["failures"][0]["effect_bp"]) for each in held] == [
        ("2024-03-04", "-500.00")
    ] * 2
    assert ledger.as_of("2024-03-02").status().column("state") == ["current"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_index_follows_those_that_it_reads(desk, jobs):
    desk.start().load(1, "basket,link_period,node,parent,weight\ntop,2024-03-01,IX,all,1")
    desk.define(1, TOP)
    desk.closes(4, A=110)
    desk.closes(5, A=50)
    rows = desk.end(5, jobs=jobs)
    assert [(name, row["state"]) for name, row in rows.items()] == [("IX", "held"), ("ALL", "held")]
    assert desk.published("ALL") == [("2024-03-01", "100.0000"), ("2024-03-04", "101.0000")]
    with pytest.raises(ConflictError, match="it reads IX"):
        desk.release(5, "ALL")
    desk.release(5)
    assert [row["level"] for row in desk.end(5).values()] == [95, 95]


def test_publish_checks_only_an_index_with_a_checks_table(desk):
    desk.start("[index.checks]").load(1, "index,effective,instrument\nFREE,2024-03-01,A")
    desk.define(1, 'id = "FREE"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2024-03-01')
    desk.closes(4, A=50)
    assert desk.ledger.publish_all(known_at=desk.evening(4)).needs_attention
    assert (len(desk.published()), len(desk.published("FREE"))) == (1, 2)


def test_publishing_by_period_checks_each_level_as_it_was_on_its_day(desk):
    desk.start("[index.checks]").closes(4, A=10_000)
    desk.closes(4, on=5)
    assert desk.ledger.publish("IX", known_at="period").needs_attention
    assert len(desk.published()) == 1
    assert not desk.ledger.publish("IX").needs_attention
    assert desk.published()[-1] == ("2024-03-04", "100.0000")


def test_a_release_needs_a_reason_and_a_level(desk):
    with pytest.raises(NotFoundError, match="no level for 2024-03-04"):
        desk.start().release(4)
    with pytest.raises(InvalidInputError, match="needs a reason"):
        desk.ledger.release("IX", period="2024-03-04", reason=" ")


@pytest.mark.parametrize(
    "keys", ["max_move = 3", "material_bp = -1", 'due_at = "25:00"', "due_after_days = 2"]
)
def test_a_bad_limit_is_refused_by_its_key(desk, keys):
    with pytest.raises(InvalidInputError, match=f"checks.{keys.split()[0]}"):
        desk.start(f"checks = {{ {keys} }}")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("instrument,date,close\nA,2024-03-04,4", [("A:close", "jump", "-960.00")]),
        (
            "action_id,instrument,ex_date,action,ratio\ns,A,2024-03-03,split,2",
            [("s", "action with no jump", "1000.00")],
        ),
        ("instrument,date,close\nA,2024-03-04,104", None),
    ],
)
def test_a_review_shows_the_doubts_about_its_causes(desk, change, expected):
    desk.start().closes(4)
    desk.end(4)
    desk.load(5, change)
    desk.end(5)
    doubts = desk.ledger.as_of().review("R1").sections.get("Doubts about the causes")
    assert (doubts and cells(doubts, "input", "doubt", "effect_bp")) == expected


def test_a_price_in_the_future_is_refused_and_none_is_published_before_its_day(desk):
    with pytest.raises(InvalidInputError, match=r"line 3.*B:close 2099-03-04 is a price in the future"):
        desk.start().load(4, "instrument,date,close\nA,2024-03-04,100\nB,2099-03-04,100")
    assert not any("dated after" in note for note in desk.closes(4).notes)
    assert "A:close 2024-03-05 is dated after it was known" in desk.closes(5, on=4).notes[0]
    desk.ledger.publish("IX", known_at=desk.evening(4))
    assert desk.published()[-1][0] == "2024-03-04"


def test_the_checks_and_the_files_are_the_same_after_a_recorded_state(desk, tmp_path):
    desk.start("checks = { material_bp = 15 }").actions(1, "d,A,2024-03-25,dividend,,2,")
    rows = [
        f"{name},2024-{month:02}-{day:02},100"
        for month in (3, 4)
        for day in range(1, 29)
        for name in desk.NAMES
    ]
    ledger = desk.ledger
    ledger.import_file(desk.write("\n".join(["instrument,date,close", *rows])), known_at="period")
    ledger.day_end(known_at="2024-04-05")
    assert "calculation-state-recorded.v1" in ledger.as_of().log().column("type")
    ledger.day_end(known_at="2024-04-08", deliver=tmp_path / "resumed")
    with from_the_base():
        assert ledger.as_of().deliver(tmp_path / "resumed", on="2024-04-08").column("result") == [
            "already there"
        ]
    again = "action_id,instrument,ex_date,action,amount\ne,A,2024-04-09,dividend,2"
    ledger.import_file(desk.write(again), known_at="2024-04-09")
    assert "e (amount 2) repeats d" in ledger.day_end(known_at="2024-04-09").column("why")[0]
    ledger.release("IX", period="2024-04-09", reason="it pays twice", known_at="2024-04-09")
    assert ledger.as_of("2024-04-09").status().column("state") == ["ready"]


def test_over_http_a_publisher_ends_the_day_and_only_a_reviewer_releases(desk, tmp_path):
    desk.start().closes(4, A=50)
    keygen(tmp_path / "key")
    tokens = {
        role: desk.ledger.create_token(role, role=role).column("token")[0]
        for role in ("publisher", "reviewer")
    }
    release = {"period": "2024-03-04", "reason": "it is real"}
    with serving(desk.ledger, SimpleNamespace(key=tmp_path / "key", tokens=tokens)) as site:
        assert site.publisher.post("/api/v1/day-end", json={}).json()["rows"][0]["state"] == "held"
        assert site.publisher.post("/api/v1/day-end", json={"deliver": str(tmp_path)}).is_client_error
        assert site.publisher.post("/api/v1/release/IX", json=release).status_code == 403
        assert site.reviewer.post("/api/v1/release/IX", json=release).is_success
        site.publisher.post("/api/v1/day-end", json={})
        (row,) = site.reviewer.get("/api/v1/status").json()["rows"]
    assert (row["state"], row["period"], row["level"]) == ("late", "2024-03-04", "95.0000")


def test_a_redefined_index_is_checked_by_its_latest_limits(desk):
    desk.start().closes(4)
    desk.end(4)
    keys = 'id = "IX"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2024-03-01\neffective = 2024-03-04'
    desk.define(4, f"{keys}\nchecks = {{ material_bp = 400 }}")
    desk.closes(5, A=70)
    desk.closes(6, A=70, B=50)
    row = desk.end(6)["IX"]
    assert (row["period"], row["why"][:7]) == ("2024-03-06", "B: jump")
