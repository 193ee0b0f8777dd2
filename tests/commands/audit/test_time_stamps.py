import random
import re
import socket
from datetime import datetime, timedelta

import pytest

from indexledger import InvalidInputError, LedgerError, StorageError, VerificationError, verify_evidence
from tests.commands.audit.authority import Authority, openssl, serving


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def url(authority):
    with serving(authority.reply) as url:
        yield url


@pytest.fixture
def stamped(ledger, record, key, url, tmp_path):
    record("X,2024-01,100.4,")
    ledger.checkpoint(key=key, output=tmp_path / "head.txt", timestamp=url)
    return tmp_path / "head.txt"


def test_openssl_accepts_the_time_stamp_and_reads_the_same_time(ledger, stamped, public, authority, tmp_path):
    assert (
        b"OK"
        in openssl(tmp_path, f"ts -verify -data head.txt -in head.txt.tsr -CAfile {authority.root}").stdout
    )
    text = openssl(tmp_path, "ts -reply -in head.txt.tsr -text").stdout.decode()
    signed = datetime.strptime(re.search("Time stamp: (.*)GMT", text)[1] + "+0000", "%b %d %H:%M:%S %Y %z")
    result = ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=authority.root)
    # The authority states an accuracy of two seconds.
    assert result["existed_by"] == signed + timedelta(seconds=2)
    assert (result["time_stamped_seq"], result["time_stamped_by"]) == (2, "CN=tsa")


def test_only_the_given_authority_is_trusted(ledger, stamped, key, public, authority, tmp_path_factory):
    other = Authority(tmp_path_factory.mktemp("other"), "rsa:2048", "sha1")
    with pytest.raises(VerificationError, match="no chain of certificates"):
        ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=other.root)
    with serving(other.reply) as url:
        ledger.checkpoint(key=key, output=stamped, timestamp=url)
    for trusted in (other.root, other.folder / "tsa.pem"):
        assert ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=trusted)["existed_by"]
    with pytest.raises(InvalidInputError, match=r"holds no X\.509 certificate"):
        ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=public)


def test_a_time_stamp_proves_nothing_of_a_later_checkpoint(ledger, record, stamped, key, public, authority):
    stamp = stamped.with_name("head.txt.tsr")
    earlier = stamp.read_bytes()
    record("X,2024-02,100.5,")
    ledger.checkpoint(key=key, output=stamped)
    with pytest.raises(VerificationError, match="no time stamp to check"):
        ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=authority.root)
    stamp.write_bytes(earlier)
    with pytest.raises(VerificationError, match="time stamp of another file"):
        ledger.verify(checkpoint=stamped, public_key=public, tsa_certificate=authority.root)


def test_no_changed_byte_gives_another_time(ledger, stamped, public, authority):
    stamp, draw = stamped.with_name("head.txt.tsr"), random.Random(1)
    original, trust = stamp.read_bytes(), {"public_key": public, "tsa_certificate": authority.root}
    honest, refused = ledger.verify(checkpoint=stamped, **trust)["existed_by"], 0
    clock = re.search(rb"20\d{12}Z", original).start()
    for at in [*range(clock, clock + 14), *draw.sample(range(len(original)), 60)]:
        stamp.write_bytes(original[:at] + bytes([original[at] ^ 1]) + original[at + 1 :])
        try:
            assert ledger.verify(checkpoint=stamped, **trust)["existed_by"] == honest
        except VerificationError:
            refused += 1
    assert refused > 60


def test_a_pack_is_dated_by_its_own_stamp_or_by_an_earlier_one(ledger, stamped, key, public, url, authority):
    trust = {"public_key": public, "tsa_certificate": authority.root}
    own = ledger.as_of().evidence("X", period="2024-01", key=key, timestamp=url).data
    assert verify_evidence(own, **trust)["time_stamped_seq"] == 2
    plain = ledger.as_of().evidence("X", period="2024-01", key=key).data
    assert verify_evidence(plain, checkpoint=stamped, **trust)["time_stamped_seq"] == 2
    with pytest.raises(VerificationError, match="no time stamp to check"):
        verify_evidence(plain, **trust)


def test_a_pack_says_when_its_inputs_are_later_than_the_stamp(
    ledger, record, stamped, key, public, authority
):
    record("X,2024-02,100.5,")
    pack = ledger.as_of().evidence("X", period="2024-02", key=key).data
    result = verify_evidence(pack, public_key=public, checkpoint=stamped, tsa_certificate=authority.root)
    assert "no time stamp covers seq 3 and later" in result.notes


def test_the_checkpoint_is_written_when_the_authority_is_down(ledger, key, public, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(StorageError, match=r"checkpoint was written.*can't be reached"):
            url = f"http://127.0.0.1:{silent.getsockname()[1]}/"
            ledger.checkpoint(key=key, output=tmp_path / "head.txt", timestamp=url)
    assert ledger.verify(checkpoint=tmp_path / "head.txt", public_key=public)["result"] == "intact"


def test_a_bad_answer_is_never_kept(ledger, stamped, key, authority, tmp_path):
    replayed = stamped.with_name("head.txt.tsr").read_bytes()
    answers = [
        (b"<html>", 200, "not an RFC 3161"),
        (b"", 503, "HTTP status 503"),
        (authority.reply(b"nonsense"), 200, "is a refusal"),
        (replayed, 200, "for another request"),
    ]
    for answer, status, message in answers:
        with (
            serving(lambda _, answer=answer: answer, status) as url,
            pytest.raises(LedgerError, match=message),
        ):
            ledger.checkpoint(key=key, output=tmp_path / "again.txt", timestamp=url)
        assert not (tmp_path / "again.txt.tsr").exists()


def test_an_address_that_is_not_http_is_refused_before_anything_is_written(ledger, key, public, tmp_path):
    with pytest.raises(InvalidInputError, match="http:// or https://"):
        ledger.checkpoint(key=key, output=tmp_path / "head.txt", timestamp=public.as_uri())
    assert not (tmp_path / "head.txt").exists()
