from datetime import UTC, datetime

import pytest

from indexledger import ConflictError, NotFoundError

CORRECTED = "instrument,date,close\nB,2024-03-05,44\n"


def override(person, value=44, period="2024-03-05"):
    return person.override("B:close", period=period, value=value, reason="a bad print")


def level(ledger, view="calculated", as_of=None):
    return ledger.as_of(as_of).levels("IX", view=view)["2024-03-05"]


def states(ledger):
    return ledger.as_of().proposals().column("state")


def test_an_override_counts_from_its_approval_and_its_actor_is_the_proposer(both_stores, firm, ledger):
    assert override(firm.audit).column("proposal") == ["P1"]
    between = datetime.now(UTC)
    assert (level(ledger), states(ledger)) == (102, ["pending"])
    # 0.5 x 104 + 1.25 x 44 = 107.
    change, *variants = ledger.as_of().proposals("P1").sections["Published levels"]
    assert [each["id"] for each in variants] == ["IX/net", "IX/total"]
    assert (change["period"], change["published"], change["calculated_after"]) == ("2024-03-05", 102, 107)
    for person, cause in (
        (firm.audit, "second person"),
        (firm.desk, "role reviewer"),
        (firm.keeper, "role reviewer"),
    ):
        with pytest.raises(ConflictError, match=cause):
            person.approve("P1")
    assert [firm.compliance.approve("P1").recorded for _ in range(2)] == [True, False]
    assert (level(ledger), level(ledger, as_of=between), states(ledger)) == (107, 102, ["approved"])
    assert ledger.as_of(between).proposals().column("state") == ["pending"]
    assert ledger.as_of().judgements().column("actor") == ["audit"]
    firm.desk.scan()
    with pytest.raises(ConflictError, match="recorded a cause"):
        firm.audit.decide("R1", "restate", reason="mine")
    firm.compliance.decide("R1", "restate", reason="agreed")
    assert (level(ledger, "published"), ledger.verify()["result"]) == (107, "intact")


def test_a_repeat_or_a_dry_run_makes_no_proposal(firm, ledger):
    firm.desk.disregard("B:close", period="2024-03-05", reason="stale", dry_run=True)
    assert [
        (each.recorded, each.column("proposal")) for each in (override(firm.desk), override(firm.desk))
    ] == [
        (True, ["P1"]),
        (False, ["P1"]),
    ]


def test_a_rejected_proposal_is_never_approved(firm, ledger):
    override(firm.desk), override(firm.audit, 45)
    with pytest.raises(ConflictError, match="role reviewer"):
        firm.desk.reject("P2")
    firm.desk.reject("P1"), firm.compliance.reject("P2")
    with pytest.raises(ConflictError, match="was rejected by 'desk'"):
        firm.compliance.approve("P1")
    with pytest.raises(NotFoundError, match="no proposal 'P3'"):
        firm.compliance.approve("P3")
    assert (level(ledger), states(ledger), ledger.verify()["result"]) == (102, ["rejected"] * 2, "intact")


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ("A,2024-03-05,110", "its effect on published levels has changed"),
        ("B,2024-03-05,41", "recorded a prices-published.v1 event about 'B:close'"),
        ("A,2024-03-06,106\nB,2024-03-06,40", None),
    ],
)
def test_a_proposal_is_refused_only_once_what_it_would_do_has_changed(firm, ledger, write, later, cause):
    override(firm.desk)
    firm.desk.import_file(write(f"instrument,date,close\n{later}\n"))
    if cause:
        with pytest.raises(ConflictError, match=cause):
            firm.compliance.approve("P1")
        assert override(firm.desk).column("proposal") == ["P2"]
    else:
        assert firm.compliance.approve("P1").recorded


def test_a_replacement_and_its_void_each_wait(firm, ledger, write):
    firm.desk.import_file(
        write(CORRECTED), known_at="period", replace=True, reason="mistyped", keep_source=True
    )
    assert level(ledger) == 102
    seq = firm.compliance.approve("P1").seq
    assert (level(ledger), level(ledger, as_of="2024-03-05")) == (107, 107)
    firm.desk.void(seq, reason="it was right")
    assert level(ledger) == 107
    firm.compliance.approve("P2")
    assert (level(ledger), states(ledger), ledger.verify()["result"]) == (102, ["approved"] * 2, "intact")
    assert ledger.as_of().proposals().column("kind") == ["replacement", "void"]


def test_a_seal_stops_a_replacement_that_was_proposed_before_it(firm, write):
    firm.desk.import_file(write(CORRECTED), known_at="period", replace=True, reason="mistyped")
    firm.desk.seal("2024-03-31")
    with pytest.raises(ConflictError, match="sealed"):
        firm.compliance.approve("P1")


def test_of_two_versions_of_a_definition_only_one_is_approved(firm, ledger, write):
    for policy in ("always", "never"):
        firm.desk.define(
            write(firm.definition.replace("manual", policy) + "correction = true", f"{policy}.toml")
        )
    assert "always" in ledger.as_of().proposals("P1").to_text()
    firm.compliance.approve("P1")
    with pytest.raises(ConflictError, match="index-defined"):
        firm.compliance.approve("P2")
    assert states(ledger) == ["approved", "pending"]


def test_a_rebasing_that_is_approved_later_reproduces(firm, ledger):
    firm.desk.rebase("IX", to="2024-03-01", level=200)
    firm.desk.note("IX", "users were told")
    assert level(ledger, "published") == 102
    firm.compliance.approve("P1")
    # Three variants have three levels each, on both bases.
    assert (level(ledger, "published"), ledger.as_of().reproduce().column("reproduced")) == (204, [18])
    assert (len(firm.desk.scan()), ledger.verify()["result"]) == (0, "intact")


def test_a_restatement_by_policy_waits_and_the_nights_levels_do_not(govern, ledger, write):
    firm = govern("always")
    firm.desk.import_file(write(f"{CORRECTED}A,2024-03-06,106\nB,2024-03-06,44\n"))
    firm.desk.publish_all()
    # 0.5 x 106 + 1.25 x 44 = 108.
    assert ledger.as_of().levels("IX", view="published").column("level") == [100, 101, 102, 108]
    assert (ledger.as_of().reviews().column("state"), states(ledger)) == (["open"], ["pending"])
    assert not firm.desk.scan().recorded
    firm.compliance.approve("P1")
    assert (ledger.as_of().reviews().column("state"), level(ledger, "published")) == (["restated"], 107)
    # Each of three variants has four published levels and a restated one.
    assert (ledger.as_of().reproduce().column("reproduced"), ledger.verify()["result"]) == ([15], "intact")


@pytest.mark.parametrize("since", ["decided", "corrected again"])
def test_a_restatement_by_policy_is_not_approved_once_overtaken(govern, write, since):
    firm = govern("always")
    firm.desk.import_file(write(CORRECTED))
    assert firm.desk.scan().column("state") == ["open"]
    if since == "decided":
        firm.audit.decide("R1", "decline", reason="too late")
    else:
        firm.desk.import_file(write(CORRECTED.replace("44", "45")))
    with pytest.raises(ConflictError, match=r"can't be approved.*Reject it, and run `review scan`"):
        firm.compliance.approve("P1")


def test_whoever_recorded_a_cause_can_not_approve_the_restatement_that_a_scan_proposes(
    govern, ledger, write, tmp_path
):
    firm = govern("always")
    firm.keeper.add_person("audit", role="publisher", public_key=tmp_path / "audit.pub")
    firm.compliance.approve("P1")
    firm.audit.import_file(write(CORRECTED))
    firm.desk.day_end()
    with pytest.raises(ConflictError, match="'audit' recorded a cause of R1: B:close 2024-03-05"):
        firm.audit.approve("P2")
    assert level(ledger, "published") == 102
    firm.compliance.approve("P2")
    # 0.5 x 104 + 1.25 x 44 = 107.
    assert (level(ledger, "published"), ledger.verify()["result"]) == (107, "intact")


def test_a_release_waits_and_is_for_the_level_that_its_approver_saw(firm, ledger, write):
    checked = f"{firm.definition}correction = true\nchecks = {{ max_move_percent = 5 }}"
    firm.desk.define(write(checked, "checked.toml"))
    firm.compliance.approve("P1")
    # 0.5 x 124 + 1.25 x 40 = 112, and then 113.
    for close, name in ((124, "P2"), (126, "P3")):
        firm.desk.import_file(write(f"instrument,date,close\nA,2024-03-06,{close}\nB,2024-03-06,40\n"))
        assert firm.desk.release("IX", period="2024-03-06", reason="a bid").column("proposal")[0] == name
        assert firm.desk.day_end().column("state") == ["held"]
    with pytest.raises(ConflictError, match=r"Then: .* as 112.0000. Now: .* as 113.0000"):
        firm.compliance.approve("P2")
    firm.compliance.approve("P3")
    firm.desk.day_end()
    assert ledger.as_of().levels("IX", view="published")["2024-03-06"] == 113
    assert ledger.verify()["result"] == "intact"


def test_a_due_rebalance_is_recorded_and_a_redone_one_waits(firm, ledger, write):
    terms = "instrument,effective,type,issuer,currency,coupon,frequency,issue_date,maturity,amount\n"
    terms += "G,2024-01-02,bond,Made Up,GBP,4,2,2020-01-31,2030-01-31,400000000\n"
    prices = "instrument,date,clean\nG,2024-01-31,100\nG,2024-02-29,100\n"
    firm.desk.import_file(write(terms), write(prices), known_at="period")
    bonds = '[[index]]\nid = "B"\nmethod = "bond"\ncalendar = "UK"\ninclude = { currency = ["GBP"] }\n'
    for name, base in (("P1", "2024-01-31"), ("P2", "2024-02-29")):
        firm.desk.define(write(f"{bonds}base_period = {base}", f"{name}.toml"))
        firm.compliance.approve(name)
        assert "proposal" not in firm.desk.rebalance("B", through="2024-02-29").columns
    firm.desk.rebalance("B", redo="2024-01-31", through="2024-02-29", reason="a later base")
    assert len(ledger.as_of().rebalances("B")) == 2
    firm.compliance.approve("P3")
    assert (len(ledger.as_of().rebalances("B")), ledger.verify()["result"]) == (1, "intact")
