"""Finds vendors' price files that were only partly recorded, and gives the command that repairs each."""

import shlex
from collections.abc import Iterator, Set
from math import log
from typing import cast

import numpy as np

from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.methods.equity.doubts import VISIBLE_ACTION
from indexledger.domain.methods.equity.downloads import VENDOR_LAYOUTS, YAHOO, vendor_kind
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.instants import shown
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.methods.equity.traded import CLOSE_SUFFIX, Downloads, is_adjusted
from indexledger.projections.series.history import History

# This release left out Yahoo's splits, took some adjusted closes as traded, and cancelled no vendor's action.
_FIRST_RELEASE = "indexledger 0.1.0"


def vendor_doubts(
    inputs: Inputs, instruments: Set[str], periods: tuple[PeriodCode, PeriodCode]
) -> Iterator[Doubt]:
    """Yield doubts about the vendors' files behind these instruments' closes in a range of periods."""
    prefix, as_of = inputs.knowledge.prefix, inputs.knowledge.as_of
    wanted = {name + CLOSE_SUFFIX for name in instruments}
    vendors = [entry for entry in prefix.select(ValuesStated, wanted, as_of, periods) if _layouts(entry)]
    if not (series := wanted.intersection(name for entry in vendors for name in entry.ids())):
        return
    closes = History.stated(Knowledge(prefix, as_of), series, periods).standing()
    downloads = Downloads(prefix, as_of, series)
    for name in sorted(downloads.series):
        yield from _without_splits(prefix, downloads, name, closes.of_series(name))
    for action, seq in inputs.actions({name.removesuffix(CLOSE_SUFFIX) for name in series}):
        own = closes.of_series(action.instrument + CLOSE_SUFFIX)
        at = int(np.searchsorted(own.facts.period, action.ex_date))
        if at < len(own):
            yield from _dropped(prefix, action, prefix.entry(seq), own[at : at + 1])
            if at and abs(log(action.share_factor)) > log(VISIBLE_ACTION):
                yield from _taken_as_traded(prefix, action, own[at - 1 : at + 1])


def _without_splits(prefix: Prefix, downloads: Downloads, series: str, own: History) -> Iterator[Doubt]:
    own = own[is_adjusted(own.facts)]
    seqs, firsts = np.unique(own.seq, return_index=True)
    for seq, day in zip(seqs.tolist(), own.facts.period[firsts].tolist(), strict=True):
        if not downloads.is_described(series, seq):
            detail = f"seq {seq} holds split-adjusted closes without any splits that their file lists. Run"
            yield _doubt(prefix, series, day, "splits left out", detail, prefix.entry(seq))


def _dropped(prefix: Prefix, action: CorporateAction, made: Entry, close: History) -> Iterator[Doubt]:
    """Yield a doubt if a vendor's action still stands though a later file gives its day without it."""
    stated = prefix.entry(int(close.seq[0]))
    if not vendor_kind(action) or close.facts.period[0] != action.ex_date:
        return
    is_later = (int(close.facts.known_at[0]), stated.header.commit_first) > (action.known_at, made.seq)
    # Otherwise the later file has cancelled it if it could.
    was_passed_over = stated.seq < made.seq or stated.provenance().software == _FIRST_RELEASE
    if is_later and was_passed_over and _layouts(stated) & _layouts(made):
        detail = (
            f"{action.action_id} stands, though a later file (seq {stated.seq}) gives that day without it. "
            "To cancel it if that file states none, run"
        )
        series = action.instrument + CLOSE_SUFFIX
        yield _doubt(prefix, series, action.ex_date, f"dropped {action.action}", detail, stated)


def _taken_as_traded(prefix: Prefix, split: CorporateAction, around: History) -> Iterator[Doubt]:
    """Yield a doubt if closes recorded as traded look adjusted for a split."""
    stated, (before, after) = prefix.entry(int(around.seq[0])), around.facts.floats().tolist()
    is_suspect = stated.provenance().software == _FIRST_RELEASE and YAHOO in _layouts(stated)
    if not is_suspect or is_adjusted(around.facts)[0] or min(before, after) <= 0:
        return
    if abs(log(after / before)) < abs(log(after / before * split.share_factor)):
        detail = f"seq {stated.seq} holds as traded closes that look adjusted for {split.action_id}. Run"
        yield _doubt(
            prefix, split.instrument + CLOSE_SUFFIX, split.ex_date, "adjusted closes", detail, stated
        )


def _layouts(entry: Entry) -> frozenset[str]:
    return VENDOR_LAYOUTS.intersection(source.layout for source in entry.provenance().sources)


def _doubt(prefix: Prefix, series: str, day: Day, kind: str, detail: str, stated: Entry) -> Doubt:
    instrument = series.removesuffix(CLOSE_SUFFIX)
    files = [source.name for source in stated.provenance().sources if source.layout in VENDOR_LAYOUTS]
    own = [
        name for name in files if name.startswith(f"{instrument}.") and "." not in name[len(instrument) + 1 :]
    ]
    words = ["import", *(own or files)]
    if not own and sum(name.endswith(CLOSE_SUFFIX) for name in stated.ids()) == 1:
        words += ["--instrument", instrument]
    words += ["--known-at", _known_at(prefix, series, stated), "--replace", "--reason", "read again"]
    return Doubt(instrument, iso(day), kind, f"{detail} `{shlex.join(words)}`")


def _known_at(prefix: Prefix, series: str, stated: Entry) -> str:
    """Return the `--known-at` that repeats the original import, or `now` if those dates are sealed."""
    rows = cast(ValuesStated, prefix.event_of(stated)).observations
    instants = np.unique(rows.known_at[rows.series == rows.ids.index(series)]).tolist()
    if prefix.sealed_through is not None and instants[0] <= prefix.sealed_through:
        return "now"
    return shown(instants[0], prefix.zone) if len(instants) == 1 else "period"
