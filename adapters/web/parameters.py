"""A request's parameters, worked out from the signature of the method that they go to."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from indexledger import InvalidInputError, View

Count = Annotated[int, Field(ge=0, le=2**53)]
Positive = Annotated[int, Field(ge=1, le=2**53)]
# Each parameter's type and default, where `...` is none.
Declared = dict[str, tuple[Any, Any]]

WHEN: Declared = {"as_of": (str, None), "at_seq": (Positive, None), "recorded_by": (str, None)}

# As on the command line.
_SPELLED = {"start": "from", "end": "to"}
# Only these are served. Another might name a path or a cluster, or start processes.
_MEANINGS = {
    "actor": "Only this actor's. May be repeated.",
    "after": "Start after this seq.",
    "against": "The date of the old side.",
    "against_seq": "The seq of the old side.",
    "as_of": "See only what was known by this date or instant.",
    "at_seq": "See only the commits complete at this seq.",
    "back_dated": "Only events dated before they were recorded.",
    "backtest": "Use all that is known now, and not what was known on each day.",
    "base": "The name of a base, such as 2015=100.",
    "candidates": "Why each candidate is in or out.",
    "change": "Add the percentage change on the period or the year.",
    "changes": "Each commit's effect on values, in place of its events.",
    "correction": "The source is correcting an error.",
    "date_order": "How to read 03/04/2024.",
    "decimal": "The decimal mark, if in doubt.",
    "decision": "Whether to replace the published levels.",
    "dry_run": "Check and report, but record nothing.",
    "encoding": "A code page other than Windows-1252, such as cp1250.",
    "end": "The last period.",
    "expected": "The day by which the levels would be republished.",
    "field": "A field of market data, such as close. The ids are then instruments.",
    "follow": "Go on as commits come. If false, the stream ends at the head.",
    "format": "The form of the answer.",
    "frequency": "daily, monthly, quarterly, half-yearly or annual.",
    "hash": "Refuse unless the event at `after` has this hash.",
    "id": "An id that `list` shows.",
    "ids": "Only this id. May be repeated.",
    "instrument": "The instrument to explain, or that of a file which names none.",
    "keep_source": "Store the files themselves too.",
    "kind": "Only this kind.",
    "known_at": "When it became known. Default: now.",
    "last": "Only the last so many.",
    "limit": "The size of a page: rows, or for the feed, commits.",
    "link_period": "Extend it from another base or series, joined at this period.",
    "link_series": "Extend it from this series.",
    "map": "NAME=HEADING reads that heading as NAME. May be repeated.",
    "offset": "Rows to pass over. It needs `at_seq`, so that pages fit together.",
    "on": "The day after whose close. Default: the last.",
    "period": "One period: 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12.",
    "pro_forma": "Those announced and not yet effective.",
    "published": "These are an index's earlier official levels.",
    "reason": "Why.",
    "recorded_by": "See only the commits recorded by this date or instant.",
    "redo": "Supersede that day's rebalance.",
    "replace": "Overrule what is recorded for the same known_at. It needs a reason.",
    "review": "Such as R1.",
    "search": "Only ids and titles that hold this.",
    "series": "The series, for a file that names none.",
    "since": "Recorded from this date or instant.",
    "start": "The first period.",
    "state": "open, restated, declined, immaterial or superseded.",
    "summary": "The mean and largest revisions, in place of each.",
    "through": "The last period.",
    "triangle": "A row for each period, and a column for each release.",
    "type": "Only this type of event. May be repeated.",
    "until": "Recorded by this date or instant.",
    "version": "`first` gives first prints, and `final` the levels whose revision window has closed.",
    "view": "For an index. Default: published where there is one, else calculated.",
    "which": "A kept file's seq, name or SHA-256.",
}


def declared_by(method: Callable[..., Any], *left_out: str) -> Declared:
    hints = get_type_hints(method, localns={"View": View})
    return {
        name: (_on_the_wire(hints[name]), ... if given.default is given.empty else given.default)
        for name, given in inspect.signature(method).parameters.items()
        if name in _MEANINGS and name not in left_out
    }


def _on_the_wire(hint: Any) -> Any:
    choices = (
        [c for c in get_args(hint) if c is not NoneType] if get_origin(hint) in (Union, UnionType) else [hint]
    )
    if any(get_origin(choice) in (Sequence, Iterable, Mapping) for choice in choices):
        return list[str]
    if str in choices:
        return str
    (only,) = choices
    if only is bool or get_origin(only) is Literal:
        return only
    return {int: Count}[only]


class Parameters:
    """A misspelt `as_of` would silently give today's figure, so what is not understood is refused."""

    def __init__(self, declared: Declared) -> None:
        self.names = [_SPELLED.get(name, name) for name in declared]
        self._lists = {name for name, (kind, _) in declared.items() if kind == list[str]}
        fields: dict[str, Any] = {
            name: (kind, Field(default, alias=_SPELLED.get(name), description=_MEANINGS.get(name)))
            for name, (kind, default) in declared.items()
        }
        self._model: type[BaseModel] = create_model(
            "Parameters", __config__=ConfigDict(extra="forbid"), **fields
        )

    def from_pairs(self, pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for name, text in pairs:
            if name in self._lists:
                given.setdefault(name, []).append(text)
            elif name in given:
                raise InvalidInputError(f"{name[:80]!r} is given twice")
            else:
                given[name] = text
        return self._checked(lambda: self._model.model_validate(given))

    def from_json(self, body: bytes) -> dict[str, Any]:
        return self._checked(lambda: self._model.model_validate_json(body, strict=True))

    def schema(self) -> dict[str, Any]:
        schema = self._model.model_json_schema()
        del schema["title"]
        for each in schema["properties"].values():
            del each["title"]
            if each.get("default") is None:
                each.pop("default", None)
        return schema

    def _checked(self, validate: Callable[[], BaseModel]) -> dict[str, Any]:
        try:
            return dict(vars(validate()))
        except ValidationError as invalid:
            error = invalid.errors()[0]
        name = str(error["loc"][0])[:80] if error["loc"] else ""
        if error["type"] == "extra_forbidden":
            raise InvalidInputError(
                f"there is no parameter {name!r}. There are: {', '.join(self.names) or 'none'}"
            )
        if error["type"] == "missing":
            raise InvalidInputError(f"`{name}` is needed")
        place = f"`{name}` is {str(error['input'])[:80]!r}" if name else "the body can't be read"
        raise InvalidInputError(f"{place}: {error['msg'][0].lower()}{error['msg'][1:]}")
