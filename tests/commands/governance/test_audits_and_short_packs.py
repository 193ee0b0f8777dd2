import subprocess
import sys

from indexledger import Ledger, keygen, verify_evidence
from scripts.benchmarks.nightly_ledger import NightlyLedger
from tests.helpers import ROOT, cells


def test_an_audit_checks_the_signatures_and_lists_the_proposals_about_its_periods(firm, tmp_path):
    firm.desk.override("A:close", period="2024-03-05", value="124", reason="looks low")
    firm.compliance.approve("P1")
    firm.desk.override("A:close", period="2024-03-04", value="1", reason="a guess")
    found = firm.desk.audit(start="2024-03-05", end="2024-03-05", output=tmp_path / "out", sample=1).sections
    assert ("Signatures", "passed") in cells(found["Checks"], "check", "result")
    assert cells(found["Proposals"], "proposal", "state", "closed_by") == [("P1", "approved", "compliance")]


def test_a_short_pack_shows_who_published_and_checks_an_earlier_approval(ledger, location, tmp_path):
    nightly = NightlyLedger(tmp_path, 12, 1, 6)
    nightly.grow(ledger, 3)
    for name, role in (("desk", "publisher"), ("compliance", "reviewer"), ("keeper", "admin")):
        ledger.add_person(name, role=role, public_key=keygen(tmp_path / name).encode())
    with Ledger.open(location, sign_with=tmp_path / "keeper") as keeper:
        keeper.govern()
        keeper.add_person("late", role="publisher", public_key=keygen(tmp_path / "late").encode())
    with Ledger.open(location, sign_with=tmp_path / "compliance") as compliance:
        compliance.approve("P1")
    with Ledger.open(location, sign_with=tmp_path / "late") as late:
        for night in range(3, 27):
            late.import_file(*nightly.files(night))
            if night > 22:
                late.publish("IX000")
        key, path = tmp_path / "desk", tmp_path / "short.zip"
        late.as_of().evidence("IX000", period=nightly.day(26), key=key, short=True, output=path)
    result = verify_evidence(path, public_key=tmp_path / "desk.pub")
    assert result["published_by"] == "late" and result["complete_from_seq"] > result["governed_since"] + 4
    command = [sys.executable, ROOT / "scripts/verify_pack.py", path, "--public-key", tmp_path / "desk.pub"]
    assert "signatures hold" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
