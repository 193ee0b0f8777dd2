"""The feed, by pages and as server-sent events."""

import asyncio
import json
import re
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from http import HTTPStatus
from itertools import islice
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from pydantic import Field
from starlette.responses import Response, StreamingResponse

from indexledger import InvalidInputError, Ledger, LedgerError
from indexledger._commands.declaration import READERS, Help
from indexledger._commands.parameters import Changes, Follow
from indexledger.adapters.web.api.answers import MEDIA_TYPES, body_of, format_wanted
from indexledger.adapters.web.api.operations import STREAM_TYPE, Operation
from indexledger.adapters.web.parameters import VIEW_PARAMETERS, Declarations, Parameters, declared_by
from indexledger.adapters.web.problems import Problem, problem_of
from indexledger.adapters.web.service import Call, Service
from indexledger.adapters.web.settings import API, MOST_STREAMS
from indexledger.feed import Commit, Feed

_EVENTS_PARAMETERS = declared_by(Ledger.events)
_FILTERS: Declarations = {
    **{name: _EVENTS_PARAMETERS[name] for name in ("after", "hash", "as_of")},
    "type": _EVENTS_PARAMETERS["types"],
    "id": _EVENTS_PARAMETERS["ids"],
    "changes": (Changes, False),
}
_PAGE = Parameters(
    _FILTERS
    | {
        "at_seq": VIEW_PARAMETERS["at_seq"],
        "limit": (Annotated[int, Field(ge=1, le=1_000), Help("The most commits to give in one page.")], 100),
        "format": (Annotated[Literal["json", "csv"], Help("The form of the answer.")], None),
    }
)
_STREAM = Parameters(_FILTERS | {"follow": (Follow, True)})
_POSITION = re.compile(r"(\d{1,15})(?::([0-9a-f]{64}))?", re.ASCII)
_LINES_AT_ONCE = 200
_POLL_SECONDS, _KEEP_ALIVE_SECONDS = 0.05, 15


def operations() -> Iterator[Operation]:
    """Yield the routes /events and /events/stream."""
    yield Operation(
        path="/events",
        group="Feed",
        description="A page of whole commits, in order and with no gaps.",
        work=_page,
        roles=READERS,
        parameters=_PAGE,
        formats=("json", "csv"),
        result="Events",
    )
    yield Operation(
        path="/events/stream",
        group="Feed",
        description="The feed as server-sent events.\n\n"
        "A commit's last message has an id. `Last-Event-ID` resumes after it, in place of `after` and "
        "`hash`.",
        work=_Streams().respond,
        roles=READERS,
        parameters=_STREAM,
        formats=(STREAM_TYPE,),
    )


def _feed(call: Call, given: dict[str, Any], **more: Any) -> Feed:
    types, ids = given["type"] or (), given["id"] or ()
    return call.service.ledger.events(
        given["after"], hash=given["hash"], types=types, ids=ids, as_of=given["as_of"], **more
    )


def _page(call: Call) -> Response:
    request = call.request
    given = _PAGE.from_pairs(request.query_params.multi_items())
    feed = _feed(call, given, limit=given["limit"], at_seq=given["at_seq"])
    is_csv = format_wanted(request, given["format"]) == "csv"
    table, commits = (feed.table(changes=given["changes"]), []) if is_csv else (None, list(feed))
    kept = [pair for pair in request.query_params.multi_items() if pair[0] not in ("after", "hash")]
    query = urlencode([*kept, ("after", feed.seq), ("hash", feed.hash)])
    following = f"{call.service.settings.prefix}{API}/events?{query}"
    headers = {"Indexledger-Seq": str(feed.seq), "Link": f'<{following}>; rel="next"'}
    if table is not None:
        return body_of(table, "csv", "events").response(headers)
    about = {"seq": feed.seq, "hash": feed.hash, "next": following, "notes": feed.notes}
    body = _in_chunks(call.service, _as_json(about, commits, given["changes"]))
    return StreamingResponse(body, headers=headers, media_type=MEDIA_TYPES["json"])


def _as_json(about: dict[str, Any], commits: list[Commit], changes: bool) -> Iterator[str]:
    """Yield a page of commits as pieces of JSON, since one commit may hold millions of prices."""
    yield json.dumps(about).removesuffix("}") + ', "events": ['
    lines = (line for commit in commits for line in commit.json_lines(changes=changes))
    yield from (f"{',' if at else ''}\n{line}" for at, line in enumerate(lines))
    yield "\n]}\n"


def _as_messages(commits: Iterable[Commit], changes: bool) -> Iterator[str]:
    """Yield a server-sent message for each line of each commit.

    Only a commit's last message has an id, so a client that is cut off gets that commit again whole.
    """
    for commit in commits:
        lines = commit.json_lines(changes=changes)
        if (held := next(lines, None)) is not None:
            for line in lines:
                yield f"data: {held}\n\n"
                held = line
            yield f"id: {commit.seq}:{commit.hash}\ndata: {held}\n\n"


async def _in_chunks(service: Service, texts: Iterator[str]) -> AsyncIterator[str]:
    def more() -> str:
        chunk = ""
        for text in islice(texts, _LINES_AT_ONCE):
            if len(chunk := chunk + text) > 2**16:
                break
        return chunk

    while chunk := await service.run(more):
        yield chunk


class _Streams:
    """The open event streams. A waiting stream holds no thread, and all share one poll of the head."""

    def __init__(self) -> None:
        self._open = 0
        self._head, self._looked_at = 0, 0.0

    def respond(self, call: Call) -> Response:
        given = _STREAM.from_pairs(call.request.query_params.multi_items())
        if last := call.request.headers.get("last-event-id"):
            if not (position := _POSITION.fullmatch(last)):
                raise InvalidInputError("Last-Event-ID must be an id from this stream, or a seq")
            given |= {"after": int(position[1]), "hash": position[2]}
        if self._open >= MOST_STREAMS:
            detail = f"this server has its limit of {MOST_STREAMS} streams open. Read the feed by pages"
            raise Problem(HTTPStatus.TOO_MANY_REQUESTS, "too-many-requests", detail, {"Retry-After": "30"})
        messages = self._messages(call, _feed(call, given), given)
        return StreamingResponse(messages, headers={"X-Accel-Buffering": "no"}, media_type=STREAM_TYPE)

    async def _messages(self, call: Call, feed: Feed, given: dict[str, Any]) -> AsyncIterator[str]:
        service, self._open = call.service, self._open + 1
        try:
            yield "retry: 1000\n\n"
            while True:
                async for chunk in _in_chunks(
                    service, _as_messages(self._while_admitted(call, feed), given["changes"])
                ):
                    yield chunk
                if not given["follow"] or service.stopping.is_set():
                    return
                if not await self._has_grown(service, feed):
                    yield ": waiting\n\n"
        except (LedgerError, Problem) as failure:
            yield f"event: problem\ndata: {bytes(problem_of(failure).response().body).decode()}\n"
        finally:
            self._open -= 1

    @staticmethod
    def _while_admitted(call: Call, feed: Feed) -> Iterator[Commit]:
        for commit in feed:
            if call.caller.token and not call.service.access.caller_with(call.caller.token).name:
                raise Problem(HTTPStatus.UNAUTHORIZED, "no-token", "the token has been revoked")
            yield commit

    async def _has_grown(self, service: Service, feed: Feed) -> bool:
        deadline = time.monotonic() + _KEEP_ALIVE_SECONDS
        while (now := time.monotonic()) < deadline and not service.stopping.is_set():
            if now - self._looked_at >= _POLL_SECONDS:
                self._looked_at = now
                self._head = await service.run(lambda: service.ledger.as_of().seq)
            if self._head > feed.seq:
                return True
            await asyncio.sleep(_POLL_SECONDS)
        return False
