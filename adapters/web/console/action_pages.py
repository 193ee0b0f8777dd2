"""A form for each write, made from its declaration. Nothing is recorded until its preview is confirmed."""

import inspect
import tempfile
from collections.abc import Iterator
from hashlib import sha256
from http import HTTPStatus
from pathlib import Path
from typing import Any

from starlette.responses import Response

from indexledger import InvalidInputError, LedgerError, Receipt, StorageError
from indexledger._commands.declaration import METHODS, Command, Shape, parameters_of
from indexledger.adapters.web.console.formatting import label
from indexledger.adapters.web.console.page import Page
from indexledger.adapters.web.console.sheets import sheet
from indexledger.adapters.web.parameters import Declarations, Parameters, declared_by
from indexledger.adapters.web.problems import problem_of
from indexledger.adapters.web.uploads import record_uploads

# These have pages of their own.
_ELSEWHERE = ("import", "review scan", "review decide")
# The field for the text of a command that takes files, and the field that says what was last previewed.
_TEXT, _PREVIEWED = "definitions", "previewed"


class Action:
    """One write, as a page at `path`."""

    def __init__(self, command: Command, name: str) -> None:
        self.command, self.path, self.title = command, f"/do/{name.replace('_', '-')}", label(name)
        self.about = " ".join((inspect.getdoc(command.function) or "").partition("\n\n")[0].split())
        declared = declared_by(command.function, "dry_run")
        self._parameters = Parameters(declared)
        everything = parameters_of(command.function)
        self.fields = [each for each in everything if each.name in declared]
        self.takes_text = any(each.is_variadic for each in everything)
        names = [*self._parameters.names, *([_TEXT] if self.takes_text else [])]
        # What was typed is checked only when it is tried, so that a mistake comes back in its own form.
        self.form_fields: Declarations = dict.fromkeys(names, (str, None))
        self.posted_fields: Declarations = self.form_fields | dict.fromkeys((_PREVIEWED, "step"), (str, None))

    def form(self, page: Page, status: int = HTTPStatus.OK, **outcome: Any) -> Response:
        """Show the form, filled in from the address or from what was sent."""
        context = {"refusal": None, "effect": None, "previewed": None, "receipt": None} | outcome
        return page.render("action.html", status, action=self, Shape=Shape, **context)

    def submit(self, page: Page) -> Response:
        """Preview the write, or record it if the form and its effect are as they were previewed."""
        typed = {name: page.given[name] for name in self.form_fields if page.given[name] is not None}
        try:
            trial = self._run(page, typed, dry_run=True)
            form, effect = _digest(typed), _digest(([row[:-1] for row in trial.rows], trial.notes))
            seen = (page.given[_PREVIEWED] or "").split(":")
            is_confirmed = page.given["step"] == "confirm"
            if is_confirmed and seen[0] == form and not {str(trial.seq), effect}.isdisjoint(seen[1:]):
                receipt = self._run(page, typed, dry_run=False)
                return self.form(page, receipt=receipt, effect=sheet(page, receipt, receipt.columns[:-1]))
        except StorageError:
            raise
        except LedgerError as refusal:
            return self.form(page, problem_of(refusal).status, refusal=str(refusal))
        changed = (
            "the form or the ledger has changed since the preview. Check it again" if is_confirmed else None
        )
        return self.form(
            page,
            HTTPStatus.CONFLICT if changed else HTTPStatus.OK,
            refusal=changed,
            effect=sheet(page, trial, trial.columns[:-1]),
            previewed=f"{form}:{trial.seq}:{effect}",
        )

    def _run(self, page: Page, typed: dict[str, str], *, dry_run: bool) -> Receipt:
        options = self._parameters.from_pairs(pair for pair in typed.items() if pair[0] != _TEXT)
        options["dry_run"] = dry_run
        if not self.takes_text:
            receipt: Receipt = self.command.function(page.ledger, **options, actor=page.caller.name)
            return receipt
        if _TEXT not in typed:
            raise InvalidInputError("type or paste the definitions")
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "typed in the console")).write_bytes(typed[_TEXT].encode(errors="replace"))
            return record_uploads(page.call, self.command.function, [path], options)


def actions() -> Iterator[Action]:
    """Yield an action for each write that HTTP serves."""
    for method in METHODS:
        if (command := method.load()).http and not command.is_read and command.name not in _ELSEWHERE:
            yield Action(command, method.name)


def _digest(value: object) -> str:
    return sha256(ascii(value).encode()).hexdigest()[:32]
