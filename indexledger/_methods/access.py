"""Tokens for the console and the HTTP API."""

from typing import Literal

from indexledger._results import Receipt, Summary, Table
from indexledger._usecases import tokens
from indexledger._usecases.committing import Session, Write
from indexledger.domain.instants import When


class Access:
    _session: Session

    def create_token(
        self,
        name: str,
        *,
        role: Literal["reader", "publisher", "reviewer"],
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Let someone use the server, as the actor `name`. The column `token` is the only copy of it."""
        return tokens.create(self._session, name, role, known_at, Write(actor, reason, dry_run))

    def revoke_token(
        self,
        name: str,
        *,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Running servers refuse it from their next request."""
        return tokens.revoke(self._session, name, known_at, Write(actor, reason, dry_run))

    def tokens(self) -> Table:
        """Every token ever made, by name, role and state."""
        return tokens.list_tokens(self._session.prefix())

    def authenticate(self, token: str) -> Summary:
        """The `name` and `role` of an active token. Any other raises `NotFoundError`."""
        return tokens.holder(self._session.prefix(), token)
