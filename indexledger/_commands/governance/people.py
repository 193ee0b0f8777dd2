"""The `people` command, which lists who is enrolled."""

from indexledger._commands.declaration import command
from indexledger._commands.governance.enrolment import roster_of
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.governance.events import RosterEvent
from indexledger.projections.log.governed import is_governed


@command("people", "people", http=True)
def people(self: ViewState) -> Table:
    """List the enrolled people, with their roles and public keys."""
    knowledge = self._knowledge
    prefix = knowledge.prefix
    if later := [each for each in prefix.select(RosterEvent) if each.header.known_to > knowledge.as_of]:
        prefix = prefix.at_seq(later[0].header.commit_first - 1)
    rows = tuple(
        (each.name, " ".join(sorted(each.roles)), " ".join(sorted(each.keys)))
        for each in roster_of(self._session.log, prefix).people.values()
    )
    notes = () if is_governed(prefix) else ("the ledger is not governed, so --actor is taken on trust",)
    return Table(("name", "roles", "keys"), rows, seq=self.seq, as_of=as_of_moment(knowledge), notes=notes)
