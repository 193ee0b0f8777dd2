"""Bond terms that an earlier version misread when it imported them. They stand until they are replaced."""

import shlex
from collections.abc import Iterator, Set

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Attribute, Instruments
from indexledger.domain.methods.bonds.terms import parse_day
from indexledger.domain.values.explanations import Doubt
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.prefix import Prefix

_GILTS_LAYOUT = "DMO gilts in issue"
_SEVEN_DAYS = (
    "its ex_dividend_days was read as 7 and should be 6, since a gilt that settles on its ex-dividend date "
    "still earns the coupon"
)


def misread_terms(inputs: Inputs, bonds: Set[str] | None = None) -> Iterator[Doubt]:
    """Yield the misread terms of these bonds, or of all, each with the command that corrects it."""
    instruments, prefix = inputs.instruments(bonds), inputs.knowledge.prefix
    for bond in instruments.ids:
        for each, seq in instruments.versions(bond, "ex_dividend_days"):
            is_seven = each.text == "7" and _is_gilt(instruments, bond)
            if is_seven and (reports := _files(prefix, seq, _GILTS_LAYOUT)):
                yield _doubt(prefix, each, _SEVEN_DAYS, reports, "6")
        for each, seq in instruments.versions(bond, "last_coupon"):
            try:
                parse_day(each.text)
            except InvalidInputError:
                cause = f"its last_coupon {quoted(each.text)} was read as text, not as a date"
                yield _doubt(prefix, each, cause, _files(prefix, seq, "instruments"), "YYYY-MM-DD")


def _is_gilt(instruments: Instruments, bond: str) -> bool:
    """Return whether a bond is a gilt. Other bonds may have been imported in the same commit as a report."""
    return any(each.text == "UK Government" for each, _ in instruments.versions(bond, "issuer")) or any(
        each.text == "Gilts" for each, _ in instruments.versions(bond, "sector")
    )


def _files(prefix: Prefix, seq: int, layout: str) -> list[str]:
    return [source.name for source in prefix.entry(seq).provenance().sources if source.layout == layout]


def _doubt(prefix: Prefix, misread: Attribute, cause: str, files: list[str], right: str) -> Doubt:
    is_sealed = prefix.sealed_through is not None and misread.known_at <= prefix.sealed_through
    reason = f"{misread.name} was misread"
    if files and not is_sealed:
        advice = f"Run `{shlex.join(['indexledger', 'import', *files, '--replace', '--reason', reason])}`"
    else:
        advice = (
            f"Save the heading `instrument,effective,{misread.name}` and the row `{misread.instrument},"
            f"{iso(misread.effective)},{right}` as terms.csv, and run "
            f"`{shlex.join(['indexledger', 'import', 'terms.csv', '--correction', '--reason', reason])}`"
        )
    return Doubt(misread.instrument, iso(misread.effective), "misread", f"{cause}. {advice}")
