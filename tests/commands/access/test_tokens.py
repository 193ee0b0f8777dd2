import json
from hashlib import sha256

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from tests.helpers import cells


def token_of(receipt):
    return receipt.column("token")[0]


def test_a_token_works_until_it_is_revoked_and_the_log_holds_only_its_hash(ledger, both_stores):
    token = token_of(ledger.create_token("data-desk", role="publisher", actor="admin"))
    assert list(ledger.authenticate(token)) == [{"name": "data-desk", "role": "publisher"}]
    stored = [json.loads(line) for commit in ledger.events() for line in commit.json_lines()]
    assert stored[-1]["data"]["sha256"] == sha256(token.encode()).hexdigest()
    assert token not in json.dumps(stored)
    with pytest.raises(NotFoundError):
        ledger.authenticate(stored[-1]["data"]["sha256"])

    assert ledger.revoke_token("DATA-DESK").recorded
    assert not ledger.revoke_token("data-desk").recorded
    with pytest.raises(NotFoundError, match="revoked"):
        ledger.authenticate(token)
    assert cells(ledger.tokens(), "name", "state", "actor", "revoked_seq") == [
        ("data-desk", "revoked", "admin", "3")
    ]


def test_a_name_has_one_token_at_a_time_and_its_old_one_stays_dead(ledger):
    old = token_of(ledger.create_token("desk", role="reader"))
    with pytest.raises(ConflictError, match="already has a reader token"):
        ledger.create_token("Desk", role="reviewer")
    # Dated before the token was made, a revocation still ends it.
    ledger.revoke_token("desk", known_at="2020-01-01")
    new = token_of(ledger.create_token("desk", role="reviewer"))
    assert ledger.authenticate(new)["role"] == "reviewer"
    with pytest.raises(NotFoundError):
        ledger.authenticate(old)


def test_bad_names_and_roles_are_refused_and_a_dry_run_gives_no_token(ledger):
    with pytest.raises(InvalidInputError, match=r"name .* control"):
        ledger.create_token("a\nb", role="reader")
    with pytest.raises(InvalidInputError, match="Did you mean 'reader'"):
        ledger.create_token("desk", role="raeder")
    assert token_of(ledger.create_token("desk", role="reader", dry_run=True)) is None
    with pytest.raises(NotFoundError, match="no token is named 'desk'"):
        ledger.revoke_token("desk")
    assert ledger.as_of().seq == 1
