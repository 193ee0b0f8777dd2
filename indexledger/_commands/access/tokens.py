"""Creating, revoking and recognising tokens. Their place in the log decides, whatever their known_at."""

import secrets

from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._results import Receipt, Summary, Table
from indexledger.domain.errors import (
    ConflictError,
    InvalidInputError,
    NotFoundError,
    one_of,
    quoted,
    suggestion,
)
from indexledger.domain.log.access import ROLES, TokenCreated, TokenRevoked, digest_of
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, moment_of, read_known_at
from indexledger.projections.log.prefix import Prefix

# Lets secret scanners, and people, tell what they have found.
_PREFIX = "ilt_"


def create(session: Session, given: str, role: str, known_at: When | None, write: Write) -> Receipt:
    name, role = _clean(given), one_of("--role", role, ROLES)
    token = _PREFIX + secrets.token_urlsafe(32)

    def decide(prefix: Prefix, now: int) -> Decision:
        if held := _active(prefix).get(name.casefold()):
            raise ConflictError(
                f"{quoted(held[1].name)} already has a {held[1].role} token, from seq {held[0]}. "
                "To replace it, revoke it first"
            )
        event = TokenCreated(_dated(prefix, known_at, now), name, role, digest_of(token))
        if write.dry_run:
            return Decision([event], ("name", "role", "token"), [(name, role, None)])
        note = "copy the token now: only its hash is kept"
        return Decision([event], ("name", "role", "token"), [(name, role, token)], [note])

    return session.commit(decide, write)


def revoke(session: Session, given: str, known_at: When | None, write: Write) -> Receipt:
    name, columns = _clean(given), ("name", "role", "state")

    def decide(prefix: Prefix, now: int) -> Decision:
        if held := _active(prefix).get(name.casefold()):
            seq, token = held
            event = TokenRevoked(_dated(prefix, known_at, now), token.name, seq)
            return Decision([event], columns, [(token.name, token.role, "revoked")])
        ever = {token.name.casefold(): token for _, token in prefix.events(TokenCreated)}
        if last := ever.get(name.casefold()):
            return Decision([], columns, [(last.name, last.role, "revoked")], ["it was already revoked"])
        near = suggestion(name, (token.name for token in ever.values())) or " `token list` shows them."
        raise NotFoundError(f"no token is named {quoted(name)}.{near}")

    return session.commit(decide, write)


def list_tokens(prefix: Prefix) -> Table:
    revoked = _revoked(prefix)
    rows = tuple(
        (
            token.name,
            token.role,
            "revoked" if entry.seq in revoked else "active",
            moment_of(entry.header.recorded_at, prefix.zone),
            entry.provenance().actor,
            entry.seq,
            revoked.get(entry.seq),
        )
        for entry, token in prefix.events(TokenCreated)
    )
    return Table(
        ("name", "role", "state", "recorded_at", "actor", "seq", "revoked_seq"), rows, seq=prefix.seq
    )


def holder(prefix: Prefix, token: str) -> Summary:
    digest = digest_of(token)
    for _, held in _active(prefix).values():
        if held.sha256 == digest:
            return Summary(("name", "role"), ((held.name, held.role),), seq=prefix.seq)
    raise NotFoundError("the token is not one of this ledger's, or has been revoked")


def _active(prefix: Prefix) -> dict[str, tuple[int, TokenCreated]]:
    """By name in any letter case, as the rule of a second person compares actors."""
    revoked = _revoked(prefix)
    return {
        token.name.casefold(): (entry.seq, token)
        for entry, token in prefix.events(TokenCreated)
        if entry.seq not in revoked
    }


def _revoked(prefix: Prefix) -> dict[int, int]:
    return {event.created_seq: entry.seq for entry, event in prefix.events(TokenRevoked)}


def _clean(given: str) -> str:
    try:
        return clean_id(given)
    except InvalidInputError as cause:
        raise InvalidInputError(str(cause).replace("the id", "the token's name", 1)) from None


def _dated(prefix: Prefix, known_at: When | None, now: int) -> int:
    instant = read_known_at(known_at, prefix.zone, now, "--known-at")
    refuse_if_sealed(prefix, instant, "the change of access")
    return instant
