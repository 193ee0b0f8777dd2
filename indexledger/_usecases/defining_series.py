"""What `define` checks of a series' policy and of a contract."""

from collections.abc import Iterable

from indexledger.domain import keys as read
from indexledger.domain.definitions import Definition
from indexledger.projections.knowledge import Knowledge


def aliases(definition: Definition) -> Iterable[str]:
    return definition.keys().get("aliases", read.list_of(read.an_id), ())


def check_series(definition: Definition, knowledge: Knowledge) -> Iterable[str]:
    return ()


def check_contract(definition: Definition, knowledge: Knowledge) -> Iterable[str]:
    return ()
