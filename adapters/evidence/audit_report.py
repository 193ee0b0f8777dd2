"""An audit's report: one HTML file that loads nothing and runs nothing."""

from collections.abc import Mapping, Sequence

from attrs import frozen

from indexledger.adapters.evidence.summary import Part, render_template
from indexledger.adapters.writers.cells import Cell

_MOST_ROWS = 500


@frozen
class AuditPage:
    """Everything that the report shows. A log that failed its check has no sample and no exceptions."""

    about: Mapping[str, Cell]
    has_failed: bool
    checks: Part
    sample: Part | None
    exceptions: Sequence[Part]
    # The name of the workbook beside it, which has every row.
    workbook: str


def render(page: AuditPage) -> bytes:
    """Return the report as HTML in UTF-8."""
    return render_template("audit_report.html", page, _MOST_ROWS)
