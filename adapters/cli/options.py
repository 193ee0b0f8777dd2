"""The options that every command shares, and how any option is typed."""

from typing import Annotated, Any, Literal

from indexledger._commands.declaration import Help, Parameter, Shape
from indexledger._commands.parameters import AsOf, AtSeq, RecordedBy
from indexledger.adapters.paths import FilePath

DEFAULT_LEDGER = "ledger.db"
SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")


def _common(name: str, kind: Any, default: object, text: str, metavar: str | None = None) -> Parameter:
    return Parameter.of(name, Annotated[kind, Help(text, metavar, panel="Ledger and output")], default)


CLOCKS = (
    Parameter.of("as_of", AsOf, None),
    Parameter.of("at_seq", AtSeq, None),
    Parameter.of("recorded_by", RecordedBy, None),
)
SIGN_WITH = Parameter.of(
    "sign_with",
    Annotated[
        FilePath, Help("Your key, in a governed ledger. Default: $INDEXLEDGER_KEY.", "KEY", panel="Record")
    ],
    None,
)
OUTPUT = _common("output", FilePath, None, f"Write {', '.join(SUFFIXES)} instead.", "FILE")
COMMON = (
    _common("ledger", str, None, f"Default: $INDEXLEDGER, else ./{DEFAULT_LEDGER}.", "PATH|URL"),
    _common("format", Literal["table", "csv", "json"], "table", "How to print."),
    OUTPUT,
    _common("verbose", bool, False, "Log to standard error, as JSON."),
)


def flag_of(parameter: Parameter) -> str:
    """Return how an option is typed, such as --as-of."""
    return "--" + (parameter.help.cli_name or parameter.name).replace("_", "-")


def default_of(parameter: Parameter) -> Any:
    """Return the value of a parameter that is not typed, or `...` if it must be."""
    default, is_marked_optional = parameter.default, (parameter.help.metavar or "").startswith("[")
    # A missing --reason or --against is refused later, with a fuller message.
    if (
        parameter.name == "reason"
        or parameter.shape is Shape.OTHER_VIEW
        or is_marked_optional
        or default == ()
    ):
        return None
    return str(default) if parameter.shape is Shape.TEXT and isinstance(default, int) else default
