"""The note that says why an index's levels end before its inputs do."""

from indexledger.domain.values.periods import Period


class Stop(str):
    """A calculation's note about a bad input, or a rebalance that is due, which ends its levels.

    It reads like any other note. Its type is what lets `levels` give it to programs as data.
    """

    # The only variant that it ends, or None for all of them.
    variant: str | None = None
    # Filled in for a reader: the index whose own inputs are the cause, and the last period with a level.
    origin: str = ""
    after: Period | None = None

    def only_for(self, variant: str) -> "Stop":
        """Limit this stop to one variant, and return it."""
        self.variant = variant
        return self


def prefixed_note(opening: str, cause: str) -> str:
    """Return the note `opening: cause`, which is a `Stop` if the cause is one."""
    note = f"{opening}: {cause}"
    return Stop(note) if isinstance(cause, Stop) else note
