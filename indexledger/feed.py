"""The feed, and consumers that keep their own tables in step with it. docs/feed.md describes them."""

from indexledger._usecases.sharing.commits import Change, Commit, Event, Span
from indexledger._usecases.sharing.consuming import Consumer
from indexledger._usecases.sharing.following import Feed, HistoryChangedError
from indexledger.adapters.storage.databases import Transaction

__all__ = ["Change", "Commit", "Consumer", "Event", "Feed", "HistoryChangedError", "Span", "Transaction"]
