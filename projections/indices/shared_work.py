"""Work that several indices need alike, such as reading one universe's closes, done once in a command."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import TypeVar

from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.reads import Reads
from indexledger.projections.log.cache import BoundedCache
from indexledger.projections.log.knowledge import Knowledge

T = TypeVar("T")

# A universe's closes, and its market and float shares in a few currencies. Each may take hundreds of MB.
_MOST_RESULTS = 9


def shared(inputs: Inputs, subject: Hashable, step: Hashable, work: Callable[[Inputs], T]) -> T:
    """Return what `work` gives, which must depend only on `subject`, `step` and the data that it reads.

    Its reads count as those of every index that uses it. Only the latest subject's results are kept.
    """
    knowledge = inputs.unjudged
    workspace = knowledge.prefix.workspace
    # Facts that are laid over the knowledge, and a state's, are not told apart by the log's head.
    if workspace is None or type(knowledge) is not Knowledge or inputs.state:
        return work(inputs)
    head = knowledge.prefix.head
    scope = head.hash or id(head), knowledge.as_of, subject
    if not (kept := workspace.get(__name__)) or kept[0] != scope:
        # The head is held so that no other pending entry can come to have its id.
        kept = workspace[__name__] = scope, BoundedCache(_MOST_RESULTS), head
    results: BoundedCache = kept[1]

    def with_reads() -> tuple[T, Reads]:
        own = copy(inputs)
        own.reads = Reads()
        return work(own), own.reads

    result, reads = results.get_or_compute(step, with_reads, lambda _: 1)
    inputs.reads.add(reads)
    return result
