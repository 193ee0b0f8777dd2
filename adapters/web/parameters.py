"""A request's parameters, made from the declaration of the command that they go to."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from indexledger import InvalidInputError
from indexledger._commands.declaration import Help, Parameter, Shape, help_of, parameters_of
from indexledger._commands.parameters import AsOf, AtSeq, RecordedBy

Count = Annotated[int, Field(ge=0, le=2**53)]
Positive = Annotated[int, Field(ge=1, le=2**53)]
# Each parameter's type and default, where `...` is none.
Declarations = dict[str, tuple[Any, Any]]

VIEW_PARAMETERS: Declarations = {
    "as_of": (AsOf, None),
    "at_seq": (Annotated[Positive, help_of(AtSeq)], None),
    "recorded_by": (RecordedBy, None),
}
_TYPES: dict[Shape, Any] = {
    **dict.fromkeys((Shape.TEXT, Shape.OTHER_VIEW), str),
    **dict.fromkeys((Shape.TEXTS, Shape.PAIRS), list[str]),
    Shape.WHOLE_NUMBER: Count,
    Shape.NUMBER: float,
    Shape.FLAG: bool,
}


def declared_by(function: Callable[..., Any], *left_out: str) -> Declarations:
    """Return the parameters that HTTP offers of a command's function."""
    annotations = inspect.get_annotations(function)
    return {
        each.name: (annotations[each.name], each.default)
        for each in parameters_of(function)
        if each.help.reach == "http" and each.name not in left_out
    }


def _field(name: str, annotation: Any, default: Any) -> tuple[Any, Any]:
    """Return pydantic's type and field for a parameter. One without `Help` already has pydantic's type."""
    if help_of(annotation) is None:
        return annotation, Field(default)
    given = Parameter.of(name, annotation, default)
    if not given.choices and given.shape not in _TYPES:
        raise TypeError(f'`{name}` is a path, which HTTP must not offer. Give its Help reach="cli"')
    kind = Literal[given.choices] if given.choices else _TYPES[given.shape]
    for bound in get_args(annotation)[1:]:
        kind = kind if isinstance(bound, Help) else Annotated[int, bound]
    return kind, Field(default, alias=given.help.http_name, description=given.help.text)


class Parameters:
    """Validates a route's parameters, and gives their JSON schema.

    An unknown parameter is refused, since a misspelt `as_of` would silently give today's figure.
    """

    def __init__(self, declared: Declarations) -> None:
        fields: dict[str, Any] = {name: _field(name, *each) for name, each in declared.items()}
        self.names = [field.alias or name for name, (_, field) in fields.items()]
        self._lists = {field.alias or name for name, (kind, field) in fields.items() if kind == list[str]}
        self._model: type[BaseModel] = create_model(
            "Parameters", __config__=ConfigDict(extra="forbid"), **fields
        )

    def from_pairs(self, pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
        """Return the validated values of a query string or a form, by their Python names."""
        given: dict[str, Any] = {}
        for name, text in pairs:
            if name in self._lists:
                given.setdefault(name, []).append(text)
            elif name in given:
                raise InvalidInputError(f"{name[:80]!r} is given twice")
            else:
                given[name] = text
        return self._validated(lambda: self._model.model_validate(given))

    def from_json(self, body: bytes) -> dict[str, Any]:
        """Return the validated values of a JSON body, by their Python names."""
        return self._validated(lambda: self._model.model_validate_json(body, strict=True))

    def schema(self) -> dict[str, Any]:
        """Return the parameters as a JSON schema."""
        schema = self._model.model_json_schema()
        del schema["title"]
        for each in schema["properties"].values():
            del each["title"]
            if each.get("default") is None:
                each.pop("default", None)
        return schema

    def _validated(self, validate: Callable[[], BaseModel]) -> dict[str, Any]:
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
