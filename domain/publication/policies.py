"""How each restatement policy decides an error in published levels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from indexledger.domain.errors import counted
from indexledger.domain.indices.index import RestatementPolicy
from indexledger.domain.publication.reviews import DECLINED, IMMATERIAL, OPEN, RESTATED, Difference
from indexledger.domain.values.time_types import PeriodCode


class Verdict(NamedTuple):
    """A policy's decision on some differences: the state in which their review starts, and why."""

    differences: Sequence[Difference]
    age_days: int
    state: str
    grounds: str
    # The name of the policy that gave it.
    policy: str

    def left_to_a_person(self, why: str) -> "Verdict":
        """Return the verdict with its review open, for this reason."""
        return self._replace(state=OPEN, grounds=f"{why}, so a person decides")


def verdicts(
    policy: RestatementPolicy,
    differences: Sequence[Difference],
    age_of: Callable[[PeriodCode], int],
    last_final: PeriodCode,
) -> list[Verdict]:
    """Return a verdict for each review to open.

    `age_of` gives a period's age in business days. `last_final` is the last period whose revision window has
    closed.
    """
    groups = [differences]
    if policy.policy == "window":
        groups = [[d for d in differences if (d.period > last_final) is inside] for inside in (True, False)]
    found = []
    for group in filter(None, groups):
        age = age_of(min(each.period for each in group))
        state, grounds = _state_and_grounds(policy, group, age, group[0].period > last_final)
        found.append(Verdict(group, age, state, grounds, policy.policy))
    return found


def joined_by_state(found: Sequence[Verdict]) -> list[Verdict]:
    """Join the verdicts of several policies that end in the same state, so that they share one review."""
    joined = []
    for state in dict.fromkeys(each.state for each in found):
        alike = [each for each in found if each.state == state]
        joined.append(
            Verdict(
                sorted(
                    (difference for each in alike for difference in each.differences), key=lambda d: d[:2]
                ),
                max(each.age_days for each in alike),
                state,
                "; ".join(dict.fromkeys(each.grounds for each in alike)),
                alike[0].policy,
            )
        )
    return joined


def _state_and_grounds(
    policy: RestatementPolicy, differences: Sequence[Difference], age: int, is_in_window: bool
) -> tuple[str, str]:
    if policy.policy == "never":
        return DECLINED, "this index is never restated"
    errors = [each.error_bp for each in differences if each.error_bp is not None]
    if len(errors) < len(differences):
        return OPEN, "the inputs now give no level where one was published, and only a person may withdraw it"
    if policy.policy == "always":
        return RESTATED, "every error in this index is restated"
    if policy.policy == "window":
        window = f"the revision window of {counted(policy.revision_window, 'period')}"
        if is_in_window:
            return RESTATED, f"inside {window}"
        return OPEN, f"outside {window}, so a person decides"
    if policy.policy == "manual":
        return OPEN, "a person decides every error in this index"
    if max(errors) <= policy.threshold_bp:
        return IMMATERIAL, f"not above the threshold of {policy.threshold_bp} bp"
    above, limit = f"above {policy.threshold_bp} bp", counted(policy.within_days, "business day")
    if not policy.primary:
        return OPEN, f"{above} and not a primary index, so a person decides"
    if age > policy.within_days:
        return OPEN, f"{above} and older than {limit}, so a person decides"
    return RESTATED, f"{above} in a primary index, and no older than {limit}"
