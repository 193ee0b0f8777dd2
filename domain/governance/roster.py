"""Who is enrolled at one place in the log, with which roles and keys."""

import unicodedata
from collections.abc import Mapping

from attrs import evolve, field, frozen

from indexledger.domain.errors import ConflictError, NotFoundError, one_of, quoted, suggestion
from indexledger.domain.governance.events import (
    AdminRecovered,
    KeyReplaced,
    LedgerGoverned,
    PersonChanged,
    PersonEnrolled,
)
from indexledger.domain.values.time_types import Instant

PUBLISHER, REVIEWER, ADMIN, SERVER = ROLES = ("publisher", "reviewer", "admin", "server")


def identity(name: str) -> str:
    """Return the form in which names are compared, so that `Desk` is no second person beside `desk`."""
    return unicodedata.normalize("NFKC", name).casefold()


@frozen
class Person:
    """An enrolled person or server. Any of their keys signs for any of their roles."""

    name: str
    roles: frozenset[str] = frozenset()
    keys: frozenset[str] = frozenset()


@frozen
class Roster:
    """The enrolled people, by `identity`."""

    people: Mapping[str, Person] = field(factory=dict)
    # Whom each key was ever enrolled for. A key never passes to someone else.
    owners: Mapping[str, str] = field(factory=dict)

    @classmethod
    def stated_by(cls, event: LedgerGoverned) -> "Roster":
        """Return the people with whom a ledger was governed."""
        roster = cls()
        for name, role, key in zip(event.names, event.roles, event.keys, strict=True):
            roster = roster.after(PersonEnrolled(event.known_at, name, role, key))
        return roster

    def governing_event(self, now: Instant) -> LedgerGoverned:
        """Return the event that governs a ledger with these people."""
        rows = [
            (person.name, role, key)
            for person in self.people.values()
            for role in sorted(person.roles)
            for key in sorted(person.keys)
        ]
        return LedgerGoverned(now, *(tuple(row[column] for row in rows) for column in range(3)))

    def named(self, name: str) -> Person:
        """Return the enrolled person of this name, or raise `NotFoundError`."""
        if person := self.people.get(identity(name)):
            return person
        names = [each.name for each in self.people.values()]
        raise NotFoundError(f"{quoted(name)} is not enrolled.{suggestion(name, names)} `people` lists who is")

    def holder_of(self, key: str) -> Person | None:
        """Return the person for whom this key signs at present, if there is one."""
        person = self.people.get(self.owners.get(key, ""))
        return person if person and key in person.keys else None

    def after(self, change: PersonChanged) -> "Roster":
        """Return the roster after a change, or refuse a change that makes no sense."""
        who = identity(change.name)
        if isinstance(change, PersonEnrolled):
            old = self.people.get(who, Person(change.name))
            roles = old.roles | {one_of("the role", change.role, ROLES)}
            if SERVER in roles and len(roles) > 1:
                raise ConflictError(f"{quoted(old.name)} can't be both a server and a person")
            return self._with(Person(old.name, roles, old.keys | {change.key}), change.key)
        old = self.named(change.name)
        if isinstance(change, AdminRecovered) and ADMIN not in old.roles:
            raise ConflictError(f"{quoted(old.name)} is not an admin. Use `person replace-key`")
        if isinstance(change, KeyReplaced):
            return self._with(evolve(old, keys=frozenset([change.key])), change.key)
        return evolve(self, people={name: each for name, each in self.people.items() if name != who})

    def require_enough_people(self) -> None:
        """Refuse a roster under which no change of people could ever be approved."""
        people = [each for each in self.people.values() if SERVER not in each.roles]
        if len(people) < 2 or not any(ADMIN in each.roles for each in people):
            raise ConflictError(
                "a governed ledger needs an admin and at least one other person. Enrol them with `person add`"
            )

    def _with(self, person: Person, key: str) -> "Roster":
        who = identity(person.name)
        if self.owners.get(key, who) != who:
            raise ConflictError(
                f"that key was enrolled for {quoted(self.owners[key])}, and a key never passes to someone "
                "else. Make another with `keygen`"
            )
        return Roster({**self.people, who: person}, {**self.owners, key: who})
