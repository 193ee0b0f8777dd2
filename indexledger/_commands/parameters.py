"""The parameters that several commands share, each with its type and its help."""

from collections.abc import Iterable
from typing import Annotated, Literal

from indexledger._commands.declaration import Help
from indexledger._commands.questions import PeriodLike
from indexledger.adapters.paths import FilePath, Files
from indexledger.domain.values.instants import When

ID_HELP = Help("An id that `list` shows.", "ID")
Id = Annotated[str, ID_HELP]
OptionalIndex = Annotated[str | None, Help("Only this index.", "[ID]")]
ReviewName = Annotated[str, Help("The review, such as R1.", "REVIEW", cli_name="name")]

OnePeriod = Annotated[
    PeriodLike | None, Help("One period: 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12.", "PERIOD")
]
Start = Annotated[PeriodLike | None, Help("The first period.", "PERIOD", cli_name="from", http_name="from")]
End = Annotated[PeriodLike | None, Help("The last period.", "PERIOD", cli_name="to", http_name="to")]
FrequencyName = Annotated[
    str | None, Help("daily, monthly, quarterly, half-yearly or annual. Default: the finest.", "NAME")
]
WhichLevels = Annotated[
    Literal["published", "calculated"] | None,
    Help("For an index. Default: published where there is one, else calculated."),
]
Through = Annotated[PeriodLike | None, Help("The last period. Default: as far as possible.", "PERIOD")]
Backtest = Annotated[bool, Help("Use all that is known now, and mark the levels as a backtest.")]

AsOf = Annotated[When | None, Help("See only what was known by this date or time.", "WHEN", panel="When")]
AtSeq = Annotated[int | None, Help("See only the commits complete at this seq.", "N", panel="When")]
RecordedBy = Annotated[
    When | None, Help("See only the commits recorded by this date or time.", "WHEN", panel="When")
]
AgainstSeq = Annotated[
    int | None, Help("Compare with the log at this seq, as after a replacement or a void.", "N")
]

KnownAt = Annotated[When | None, Help("When it became known. Default: now.", "WHEN", panel="Record")]
Actor = Annotated[
    str | None, Help("Who records it. Default: the login name.", "NAME", reach="cli", panel="Record")
]
Reason = Annotated[str | None, Help("Why it is recorded.", "TEXT", panel="Record")]
RequiredReason = Annotated[str, Help("Why it is recorded. This command needs one.", "TEXT", panel="Record")]
DryRun = Annotated[bool, Help("Check and report, but record nothing.", panel="Record")]

Jobs = Annotated[int, Help("Share the indices among N processes.", "N", reach="cli", panel="Where")]
Cluster = Annotated[
    str | None,
    Help("Share them among the workers of this Dask scheduler.", "ADDRESS", reach="cli", panel="Where"),
]

SigningKeys = Annotated[Files, Help("A private key. Give two while changing keys.", "KEY", reach="cli")]
Checkpoints = Annotated[
    Files | None, Help("A checkpoint that it must extend. Repeatable.", "FILE", reach="cli")
]
PublicKeys = Annotated[Files | None, Help("A key that you trust. Repeatable.", "KEY.pub", reach="cli")]
TimeStampUrl = Annotated[str | None, Help("Get an RFC 3161 time stamp from here.", "URL", reach="cli")]
TsaCertificates = Annotated[
    Files | None, Help("Check time stamps against this certificate. Repeatable.", "FILE", reach="cli")
]
OutputFile = Annotated[FilePath | None, Help("Write it here. Default: print it.", "FILE", reach="cli")]

FeedIds = Annotated[
    Iterable[str],
    Help("Only this id, with its fields and variants. Repeat it for more.", "ID", cli_name="id"),
]
Changes = Annotated[bool, Help("Give each commit's effect on values, in place of its events.")]
Follow = Annotated[bool, Help("Go on as commits come, until stopped.")]
PatienceSeconds = Annotated[
    float | None,
    Help("How long to wait for a server that goes away. Default: 300 when following, else 0.", "SECONDS"),
]
