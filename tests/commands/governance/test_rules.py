import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, VerificationError, keygen
from indexledger._commands.governance.gate import CommitGate
from indexledger._commands.session import Decision, Write
from indexledger.adapters.evidence import verify_pack
from indexledger.domain.governance.rules import RULES
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.projections.log.prefix import Prefix
from scripts import insider, tampering

SERIES = "series,period,value\nS,2024-01,1\n"


def test_every_event_type_has_a_rule():
    assert EVENT_TYPES.keys() - RULES.keys() == set(), "give each a line in domain/governance/rules.py"


def test_the_stand_alone_checker_has_the_same_roles():
    # A reviewer's decision restates with no proposal.
    ours = {topic: set(rule.roles) for topic, rule in RULES.items()} | {"levels-restated.v1": {"reviewer"}}
    assert {topic: verify_pack.ROLES.get(topic.rpartition(".")[0], {"publisher"}) for topic in RULES} == ours


def test_a_write_needs_the_key_of_its_actor_and_the_right_role(firm, ledger, write, tmp_path):
    path = write(SERIES)
    keygen(tmp_path / "stranger")
    with pytest.raises(InvalidInputError, match="--sign-with"):
        ledger.import_file(path, actor="desk")
    for signer, options, cause in (
        (firm.opened("stranger"), {}, "not enrolled"),
        (firm.desk, {"actor": "compliance"}, "belongs to 'desk'"),
        (firm.compliance, {"dry_run": True}, "needs the role publisher"),
        (firm.web, {"actor": "nobody"}, "only for an enrolled person"),
        (firm.web, {"actor": "compliance"}, "needs the role publisher"),
    ):
        with pytest.raises(ConflictError, match=cause):
            signer.import_file(path, **options)
    firm.web.import_file(path, actor="desk", known_at="2024-02-15")
    last = list(ledger.as_of().log())[-1]
    assert (last["actor"], last["signed_by"], ledger.verify()["result"]) == ("desk", "web", "intact")


def test_no_act_is_back_dated(firm, write):
    firm.desk.import_file(
        write("instrument,date,close\nA,2024-03-06,106\nB,2024-03-06,40\n"), known_at="period"
    )
    for act in (
        lambda: firm.desk.publish("IX", known_at="period"),
        lambda: firm.desk.scan(known_at="2024-03-07"),
        lambda: firm.desk.suspend("IX", reason="closed", known_at="2024-03-07"),
        lambda: firm.desk.override(
            "B:close", period="2024-03-05", value=44, reason="x", known_at="2024-03-07"
        ),
    ):
        with pytest.raises((ConflictError, InvalidInputError), match="Leave out --known-at"):
            act()


def test_governing_needs_an_admin_and_a_second_person(ledger, location, tmp_path):
    ledger.add_person("keeper", role="admin", public_key=keygen(tmp_path / "keeper").encode())
    with Ledger.open(location, sign_with=tmp_path / "keeper") as keeper:
        with pytest.raises(ConflictError, match="at least one other person"):
            keeper.govern()
        ledger.add_person("desk", role="publisher", public_key=keygen(tmp_path / "desk").encode())
        with (
            Ledger.open(location, sign_with=tmp_path / "desk") as desk,
            pytest.raises(ConflictError, match="role admin"),
        ):
            desk.govern()
        assert [keeper.govern().recorded for _ in range(2)] == [True, False]


def test_an_index_of_events_cannot_hide_the_governing_or_a_removal(firm, ledger, write, monkeypatch):
    firm.keeper.remove_person("desk")
    firm.compliance.approve("P1")
    monkeypatch.setattr(Prefix, "has", lambda *arguments, **options: False)
    monkeypatch.setattr(Prefix, "select", lambda *arguments, **options: [])
    with pytest.raises(InvalidInputError, match="--sign-with"):
        ledger.import_file(write(SERIES))
    with pytest.raises(ConflictError, match="given up"):
        firm.desk.import_file(write(SERIES))


def test_signing_reads_no_more_in_an_older_ledger(firm, monkeypatch):
    session, counts = firm.desk._session, []
    entry = session.log.entry
    for notes in (1, 30):
        for number in range(notes):
            firm.desk.note("IX", f"note {number} of {notes}")
        prefix, read = session.prefix(), []
        with monkeypatch.context() as patch:
            patch.setattr(session.log, "entry", lambda seq, read=read: read.append(seq) or entry(seq))
            patch.setattr(session.log, "scan", None)
            CommitGate(session.log, prefix, session.key, None)
        counts.append(len(read))
    assert counts[0] == counts[1] > 0


def test_publishing_a_level_again_is_found(firm, ledger):
    def again(prefix, now):
        published = next(e.event() for e in prefix.entries if e.header.topic == "levels-published.v1")
        rows = published.observations
        rows.known_at.flags.writeable = True
        rows.known_at[:] = now
        return Decision([published], (), [])

    seq = firm.desk._session.commit(again, Write()).seq
    with pytest.raises(VerificationError, match=f"seq {seq} .* publishes a level again"):
        ledger.verify()


def test_every_act_of_an_insider_is_found_and_named(both_stores, location, tmp_path):
    count = 120 if both_stores == "sqlite" else 24
    made, missed = tampering.run_insider(location, tmp_path, count)
    assert (missed, made.total(), len(made)) == ([], count, len(insider.ATTACKS))
