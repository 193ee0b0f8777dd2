"""Tokens for the console and the HTTP API."""

from indexledger._usecases.committing import Session


class Access:
    _session: Session
