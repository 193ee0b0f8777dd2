"""Corporate actions and member lists whose names match nothing in the ledger, and so change no level."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from indexledger.domain.errors import quoted, suggestion
from indexledger.domain.indices.actions import CANCEL, CorporateAction
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import InstrumentsDescribed
from indexledger.domain.indices.rebalances import Membership, MembershipWithdrawn, MembersListed
from indexledger.domain.log.records import Record
from indexledger.domain.values.explanations import Doubt
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods import method_named
from indexledger.projections.series.catalogue import series_ids

# Looking for the nearest name is slow among thousands, so later names are reported without it.
_MOST_SUGGESTIONS = 100


class UnmatchedNames:
    """Finds the names in actions and member lists that the ledger knows nothing else about."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._knowledge = inputs, inputs.knowledge
        self._suggestions: dict[str, str] = {}

    def everywhere(self) -> Iterator[Doubt]:
        """Yield doubts about every action and list in force."""
        yield from self.among([action for action, _ in self._inputs.actions(None)])
        yield from self.among([listed for listed, _ in self._inputs.records(MembersListed)])

    def among(self, records: Sequence[Record]) -> Iterator[Doubt]:
        """Yield doubts about these records. An unknown index or member is named once, at its first list."""
        reported: set[tuple[str, str, str]] = set()
        for record in sorted(records, key=lambda record: record.key):
            if isinstance(record, CorporateAction):
                yield from self._about_action(record)
            elif isinstance(record, MembershipWithdrawn):
                yield from self._about_withdrawal(record)
            elif isinstance(record, Membership):
                for doubt in self._about_list(record):
                    if (key := (record.index, doubt.id, doubt.kind)) not in reported:
                        reported.add(key)
                        yield doubt

    def _about_action(self, action: CorporateAction) -> Iterator[Doubt]:
        if action.action == CANCEL:
            return
        day = iso(action.ex_date)
        if not self._is_known(action.instrument):
            detail = f"{action.action_id} is for {self._unknown_instrument(action.instrument)}"
            yield Doubt(action.instrument, day, "unknown instrument", detail)
        # A buyer is often outside the ledger, so only one that looks mistyped is reported.
        is_paid_in_shares = action.action == "merger" and action.ratio
        if is_paid_in_shares and not self._is_known(action.other) and self._suggestion_for(action.other):
            detail = f"{action.action_id} pays in shares of {self._unknown_instrument(action.other)}"
            yield Doubt(action.other, day, "unknown instrument", detail)

    def _about_list(self, listed: Membership) -> Iterator[Doubt]:
        day = iso(listed.effective)
        if listed.index not in self._lists_in_use:
            detail = (
                f"members are listed for {quoted(listed.index)}, which is not yet defined as an index or "
                f"used as a universe.{suggestion(listed.index, self._lists_in_use)}"
            )
            yield Doubt(listed.index, day, "unknown index", detail)
        for name in listed.instruments:
            if not self._is_known(name):
                detail = f"{listed.index} lists {self._unknown_instrument(name)}"
                yield Doubt(name, day, "unknown instrument", detail)

    def _about_withdrawal(self, withdrawal: Membership) -> Iterator[Doubt]:
        events = self._knowledge.prefix.events(MembersListed, {withdrawal.index}, self._knowledge.as_of)
        days = {
            each.effective
            for _, event in events
            for each in event.records
            if each.index == withdrawal.index and not isinstance(each, MembershipWithdrawn)
        }
        if withdrawal.effective not in days:
            nearest = min(sorted(days), key=lambda day: abs(day - withdrawal.effective), default=None)
            advice = (
                f" The nearest is effective on {iso(nearest)}"
                if nearest
                else suggestion(withdrawal.index, self._lists_in_use - {withdrawal.index})
            )
            detail = f"{quoted(withdrawal.index)} has no list of that day to call off.{advice}"
            yield Doubt(withdrawal.index, iso(withdrawal.effective), "unknown list", detail)

    def _unknown_instrument(self, name: str) -> str:
        return f"{quoted(name)}, which has no market data or attributes.{self._suggestion_for(name)}"

    def _suggestion_for(self, name: str) -> str:
        if name not in self._suggestions and len(self._suggestions) < _MOST_SUGGESTIONS:
            self._suggestions[name] = suggestion(name, sorted(self._instruments))
        return self._suggestions.get(name, "")

    def _is_known(self, name: str) -> bool:
        return name in self._instruments or name in self._given_names

    @cached_property
    def _instruments(self) -> set[str]:
        """The names that have market data or attributes."""
        prefix = self._knowledge.prefix
        names = {series.rpartition(":")[0] for series in series_ids(prefix)} - {""}
        return names.union(*(entry.ids() for entry in prefix.select(InstrumentsDescribed)))

    @cached_property
    def _given_names(self) -> set[str]:
        """The names that renames and spin-offs give to known instruments, which may have no price yet."""
        names: set[str] = set()
        giving = [
            action for action, _ in self._inputs.actions(None) if action.action in ("rename", "spin-off")
        ]
        for action in sorted(giving, key=lambda action: (action.ex_date, action.action)):
            if action.instrument in self._instruments or action.instrument in names:
                names.add(action.other)
        return names

    @cached_property
    def _lists_in_use(self) -> set[str]:
        indices = set(index_ids(self._knowledge))
        versions = [version for name in indices for version in self._inputs.versions(name)]
        return indices.union(*(method_named(each.method).built_on(each) for each in versions))
