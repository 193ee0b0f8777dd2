from types import SimpleNamespace

import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, keygen
from tests.adapters.web.conftest import serving


@pytest.fixture
def new_key(tmp_path):
    return lambda name="new": keygen(tmp_path / name).encode()


def propose(person, **options):
    return person.override("B:close", period="2024-03-05", value=44, reason="a bad print", **options)


def test_a_replaced_key_stops_signing_and_its_signatures_stand(firm, ledger, new_key):
    firm.desk.note("IX", "before")
    firm.keeper.replace_key("desk", public_key=new_key())
    with pytest.raises(ConflictError, match="not enrolled"):
        firm.opened("new").note("IX", "too early")
    firm.compliance.approve("P1")
    with pytest.raises(ConflictError, match="given up"):
        firm.desk.note("IX", "too late")
    firm.opened("new").note("IX", "after")
    assert (ledger.as_of().judgements().column("actor"), ledger.verify()["result"]) == (
        ["desk"] * 2,
        "intact",
    )


def test_a_second_key_is_no_second_person(firm, new_key, tmp_path):
    propose(firm.desk)
    firm.keeper.add_person("DESK", role="reviewer", public_key=new_key())
    firm.compliance.approve("P2")
    for signer, actor in ((firm.opened("new"), None), (firm.web, "desk")):
        with pytest.raises(ConflictError, match="'desk' proposed P1"):
            signer.approve("P1", actor=actor)
    with pytest.raises(ConflictError, match="never passes to someone else"):
        firm.keeper.add_person("other", role="reviewer", public_key=tmp_path / "desk.pub")


def test_a_change_of_people_needs_an_admin_and_leaves_one(firm, ledger):
    firm.desk.remove_person("audit")
    with pytest.raises(ConflictError, match="an admin must propose or approve"):
        firm.compliance.approve("P1")
    propose(firm.audit)
    firm.keeper.approve("P1")
    with pytest.raises(ConflictError, match="has been removed"):
        firm.compliance.approve("P2")
    with pytest.raises(ConflictError, match="needs an admin"):
        firm.keeper.remove_person("keeper")
    with pytest.raises(ConflictError, match="own key"):
        firm.web.remove_person("desk", actor="keeper")
    assert ledger.as_of().people().column("name") == ["desk", "compliance", "keeper", "web"]
    assert ledger.verify()["result"] == "intact"


def test_two_people_recover_from_a_lost_admin_key_and_verify_says_so(firm, ledger, new_key):
    key = new_key()
    with pytest.raises(ConflictError, match="not an admin"):
        firm.desk.recover_admin("audit", public_key=key, reason="lost")
    firm.desk.recover_admin("keeper", public_key=key, reason="lost")
    firm.compliance.approve("P1")
    assert firm.opened("new").create_token("public", role="reader").recorded
    (note,) = ledger.verify().notes
    assert "lost admin key of keeper" in note
    assert note.endswith("proposed by 'desk' and approved by 'compliance'")


def test_an_encrypted_key_needs_its_passphrase(ledger, location, tmp_path, monkeypatch):
    monkeypatch.delenv("INDEXLEDGER_PASSPHRASE", raising=False)
    public = keygen(tmp_path / "key", passphrase="caf\u00e9").encode()
    for passphrase, cause in ((None, "is encrypted"), ("cafe", "is wrong")):
        with pytest.raises(InvalidInputError, match=cause):
            Ledger.open(location, sign_with=tmp_path / "key", passphrase=passphrase)
    monkeypatch.setenv("INDEXLEDGER_PASSPHRASE", "cafe\u0301")
    checkpoint = ledger.checkpoint(key=tmp_path / "key").data
    assert ledger.verify(checkpoint=checkpoint, public_key=public)["result"] == "intact"


def test_over_http_the_server_signs_for_whoever_signed_in(firm, ledger, tmp_path):
    tokens = {
        "desk": firm.keeper.create_token("desk", role="publisher").column("token")[0],
        "compliance": firm.keeper.create_token("compliance", role="reviewer").column("token")[0],
    }
    with serving(firm.web, SimpleNamespace(key=tmp_path / "web", tokens=tokens)) as site:

        def upload(rows, **options):
            files = {"file": ("closes.csv", f"instrument,date,close\n{rows}\n")}
            return site.desk.post("/api/v1/import", files=files, data=options)

        def approve(name):
            return site.compliance.post(f"/api/v1/approve/{name}", json={})

        assert upload("A,2024-03-06,106").status_code == 401
        firm.audit.approve("P1"), firm.audit.approve("P2")
        assert upload("A,2024-03-06,106").status_code == 200
        assert [(row["actor"], row["signed_by"]) for row in ledger.as_of().log()][-1] == ("desk", "web")
        upload("B,2024-03-05,44", known_at="period", replace="true", reason="mistyped")
        assert "one key never both proposes and approves" in approve("P3").json()["detail"]
        propose(firm.keeper)
        assert "made both P4 and the token" in approve("P4").json()["detail"]
        propose(firm.desk)
        assert approve("P5").status_code == 200
        listed = site.desk.get("/api/v1/proposals?state=approved").json()["rows"]
        assert [row["closed_by"] for row in listed] == ["audit", "audit", "compliance"]
        assert site.desk.get("/api/v1/proposals?proposal=P3").status_code == 200
    assert ledger.verify()["result"] == "intact"
