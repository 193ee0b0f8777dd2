"""The feed, and consumers that keep their own tables in step with it. See docs/reference/feed.md."""

from indexledger._commands.feed.commits import Change, Commit, Event, Span
from indexledger._commands.feed.consumer import Consumer
from indexledger._commands.feed.events import Feed, HistoryChangedError
from indexledger.adapters.storage.consumer_database import Transaction

__all__ = ["Change", "Commit", "Consumer", "Event", "Feed", "HistoryChangedError", "Span", "Transaction"]
