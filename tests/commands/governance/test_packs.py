import pytest

from indexledger import VerificationError, verify_evidence
from indexledger._commands.governance.gate import CommitGate
from indexledger._commands.governance.verification import GovernedLog
from indexledger.adapters.evidence import verify_pack


@pytest.fixture
def pack(ledger, tmp_path):
    """Make a pack of IX, and give the two ways to check it."""

    def make(period="2024-03-05"):
        path, public = tmp_path / "pack.zip", tmp_path / "keeper.pub"
        ledger.as_of().evidence("IX", period=period, key=tmp_path / "keeper", output=path)
        return (
            lambda: verify_evidence(path, public_key=public),
            lambda: verify_pack.check(path, [public.read_text().strip()]),
        )

    return make


def test_a_pack_shows_who_published_and_who_approved(govern, pack, write):
    firm = govern("always")
    firm.keeper.remove_person("audit")
    firm.compliance.approve("P1")
    firm.desk.import_file(
        write("instrument,date,close\nB,2024-03-05,44\nA,2024-03-06,106\nB,2024-03-06,44\n")
    )
    firm.web.publish_all(actor="desk")
    firm.compliance.approve("P2")
    verify, stand_alone = pack()
    result = verify()
    assert (result["level"], result["published_by"], result["approved_by"]) == (107, "desk", "compliance")
    assert not any("is not what this release writes" in note for note in result.notes)
    assert "signatures hold" in stand_alone()
    assert pack("2024-03-06")[0]()["published_by"] == "desk, through web"
    assert pack("2024-03-04")[0]()["published_by"].endswith("before the ledger was governed")


def test_a_pack_names_the_approval_of_an_override_behind_its_level(firm, pack):
    firm.desk.override("B:close", period="2024-03-05", value=44, reason="a bad print")
    firm.audit.approve("P1")
    firm.desk.scan()
    firm.compliance.decide("R1", "restate", reason="agreed")
    verify, stand_alone = pack()
    assert verify()["approved_by"] == "compliance"
    assert any(note.endswith("proposed by 'desk' and approved by 'audit'") for note in verify().notes)
    assert "signatures hold" in stand_alone()


@pytest.mark.parametrize("act", ["self-approved", "unapproved", "forged"])
def test_a_pack_that_altered_software_made_of_a_bad_act_fails_both_checks(firm, pack, monkeypatch, act):
    with monkeypatch.context() as patch:
        patch.setattr(CommitGate, "_check", lambda *arguments: None)
        patch.setattr(GovernedLog, "check", lambda self, entry: entry.event())
        if act == "unapproved":
            patch.setattr("indexledger._commands.governance.inspection.proposed_as", lambda event: "")
        firm.audit.override("B:close", period="2024-03-05", value=44, reason="a bad print")
        if act == "self-approved":
            firm.audit.approve("P1")
        elif act == "forged":
            patch.setattr("indexledger.adapters.evidence.keys.PublicKey.has_signed", lambda *arguments: True)
            with monkeypatch.context() as signing:
                signing.setattr(type(firm.audit._session.key), "signer", lambda key: lambda text: bytes(64))
                firm.compliance.approve("P1")
        firm.desk.scan()
        firm.compliance.decide("R1", "restate", reason="agreed")
        # The altered software discloses every event, so that only the rules can fail the pack.
        patch.setattr(
            GovernedLog, "check_opened", lambda self, opened: [each.event() for each in self._entries]
        )
        verify, stand_alone = pack()
    with pytest.raises(VerificationError, match="breaks the rules"):
        verify()
    with pytest.raises(ValueError, match=r"self-approval|lacks the role|forged"):
        stand_alone()
