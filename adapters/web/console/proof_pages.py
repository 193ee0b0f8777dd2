"""Checkpoints and proofs, and an index's methodology with its versions: what an auditor takes away."""

import json
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

from starlette.responses import Response

from indexledger import Document, InvalidInputError, LedgerError, NotFoundError, StorageError, Table
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.series_pages import subject_of
from indexledger.adapters.web.console.sheets import facts, sheet
from indexledger.adapters.web.problems import problem_of


def form(page: Page) -> Response:
    """Show the form that asks for a checkpoint and proofs."""
    return page.render("proofs.html", refusal=None, documents={})


def make(page: Page) -> Response:
    """Sign the log's head, and prove that it extends the auditor's checkpoint or includes an event."""
    ledger, key, seq = page.ledger, page.call.service.settings.key, page.given["seq"]
    # A browser sends a text area with its own line endings, and a signature covers the exact bytes.
    held = page.given["held"] and page.given["held"].replace("\r\n", "\n").encode(errors="replace") + b"\n"
    made: dict[str, Document] = {}
    try:
        if key is not None:
            made["A checkpoint of the log now"] = ledger.checkpoint(key=key, since=held)
        elif not (held and seq):
            raise InvalidInputError("this server has no key, so give both your own checkpoint and a seq")
        newest = next((each.data for each in made.values()), held)
        if made and held:
            made["Proof that it extends yours"] = ledger.proof(newest, since=held)
        if seq:
            made[f"Proof that it includes seq {seq}"] = ledger.proof(newest, seq=seq)
    except StorageError:
        raise
    except LedgerError as refusal:
        return page.render("proofs.html", problem_of(refusal).status, refusal=str(refusal), documents={})
    documents = {
        title: (each.name, each.data.decode(), f"data:text/plain;base64,{b64encode(each.data).decode()}")
        for title, each in made.items()
    }
    return page.render("proofs.html", refusal=None, documents=documents)


def methodology(page: Page) -> Response:
    """Show each version of an index's definition, the newest first, with what it changed."""
    subject, view = subject_of(page), page.view
    # A variant or a node has the definition of its index.
    name, feed = subject["id"], page.ledger.events(types=["index-defined"], as_of=view.as_of, at_seq=view.seq)
    every = (
        (event, record) for commit in feed for event in commit.events() for record in event.data["records"]
    )
    stated = [(event, record) for event, record in every if f"{name}/".startswith(f"{record['id']}/")]
    if not stated:
        raise NotFoundError(f"{name!r} has no definition in this view")
    versions, before = {}, dict[str, str]()
    for event, record in stated:
        keys = dict(_flattened(json.loads(record["text"]), ""))
        rows = [(key, before.get(key), keys.get(key)) for key in before | keys]
        shown = tuple(
            (key, new, None if not before or old == new else old or "not set") for key, old, new in rows
        )
        about = {
            "known_at": record["known_at"],
            "actor": event.actor,
            "reason": event.reason,
            "seq": event.seq,
        }
        table = sheet(page, Table(("key", "value", "was"), shown, seq=view.seq))
        versions[f"Version {record['version']}"], before = (facts(page, about), table), keys
    return page.render("methodology.html", subject=subject, versions=dict(reversed(versions.items())))


def _flattened(table: dict[str, Any], start: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{start}{key}.")
        else:
            yield start + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
