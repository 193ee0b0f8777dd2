"""How a command is declared. The Python method, the command line and the HTTP route are all made from it."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from importlib import import_module
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, TypeVar, Union, cast, get_args, get_origin

from indexledger._commands.state import ViewState

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])
Role: TypeAlias = Literal["reader", "publisher", "reviewer", "admin"]

READERS: tuple[Role, ...] = ("reader", "publisher", "reviewer")
PUBLISHERS: tuple[Role, ...] = ("publisher",)
REVIEWERS: tuple[Role, ...] = ("reviewer",)
WRITERS: tuple[Role, ...] = ("publisher", "reviewer")
ADMINS: tuple[Role, ...] = ("admin",)


class Help(NamedTuple):
    """Describes a parameter to its users. Write it as `Annotated[type, Help(...)]`."""

    text: str
    # What stands for the value in the command line's help, such as PERIOD.
    metavar: str | None = None
    # Its name on the command line, and over HTTP, where that is not its name in Python.
    cli_name: str | None = None
    http_name: str | None = None
    # The widest interface that offers it. HTTP must never offer a path on the server, or start processes.
    reach: Literal["python", "cli", "http"] = "http"
    # The heading that it stands under in the command line's help.
    panel: str | None = None
    # The least and the greatest number that the command line accepts.
    bounds: tuple[int | None, int | None] = (None, None)


class Shape(Enum):
    """The kinds of value that the command line and HTTP can carry."""

    TEXT = auto()
    TEXTS = auto()
    WHOLE_NUMBER = auto()
    NUMBER = auto()
    FLAG = auto()
    CHOICE = auto()
    PATH = auto()
    PATHS = auto()
    # A mapping, given as NAME=HEADING.
    PAIRS = auto()
    # Another view of the ledger, given as a date, a seq or both.
    OTHER_VIEW = auto()


class Parameter(NamedTuple):
    """One parameter of a command, as the command line and HTTP see it."""

    name: str
    help: Help
    shape: Shape
    choices: tuple[str, ...]
    # It is `...` for a parameter that must be given.
    default: Any
    is_positional: bool = False
    is_variadic: bool = False

    @classmethod
    def of(cls, name: str, annotation: Any, default: Any = ...) -> "Parameter":
        """Describe a keyword parameter, or raise `TypeError` if it has no `Help` or an unknown type."""
        if (help := help_of(annotation)) is None:
            raise TypeError(f"the parameter `{name}` has no help. Write it as Annotated[type, Help(...)]")
        types = _alternatives(get_args(annotation)[0])
        choices = tuple(word for each in types if get_origin(each) is Literal for word in get_args(each))
        if (shape := Shape.CHOICE if choices else _shape_of(types)) is None:
            raise TypeError(f'`{name}` has a type that only Python can offer. Give its Help reach="python"')
        return cls(name, help, shape, choices, default)


class Command(NamedTuple):
    """A declared command. Its help is the function's docstring."""

    function: Callable[..., Any]
    # As it is typed, such as "review list". With None, it has no command of its own on the command line.
    name: str | None
    # What follows `indexledger` in the example that ends its help.
    example: str
    # Who may run it.
    roles: tuple[Role, ...]
    # Whether HTTP serves it.
    http: bool
    # False for a read that depends on today's date, or for a check that must be made anew each time.
    cacheable: bool

    @property
    def is_read(self) -> bool:
        """Whether it is a method of `View`, and so takes --as-of, --at-seq and --recorded-by."""
        return inspect.signature(self.function).parameters["self"].annotation is ViewState


def command(
    name: str | None,
    example: str = "",
    *,
    roles: tuple[Role, ...] = READERS,
    http: bool = False,
    cacheable: bool = True,
) -> Callable[[FunctionT], FunctionT]:
    """Declare the one command of a module. The arguments are the fields of `Command`."""

    def declare(function: FunctionT) -> FunctionT:
        function.__globals__["COMMAND"] = Command(function, name, example, roles, http, cacheable)
        return function

    return declare


def parameters_of(function: Callable[..., Any]) -> list[Parameter]:
    """Return a function's parameters after its first, leaving out those that are for Python alone."""
    found = []
    for each in list(inspect.signature(function).parameters.values())[1:]:
        if (help := help_of(each.annotation)) and help.reach == "python":
            continue
        try:
            parameter = Parameter.of(
                each.name, each.annotation, ... if each.default is each.empty else each.default
            )
        except TypeError as error:
            raise TypeError(f"{function.__module__}: {error}") from None
        is_positional, is_variadic = each.kind is not each.KEYWORD_ONLY, each.kind is each.VAR_POSITIONAL
        found.append(parameter._replace(is_positional=is_positional, is_variadic=is_variadic))
    return found


def help_of(annotation: Any) -> Help | None:
    """Return the `Help` in an annotation, if it has one."""
    extras = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
    return next((each for each in reversed(extras) if isinstance(each, Help)), None)


def _alternatives(annotation: Any) -> list[Any]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return [each for each in members if each is not NoneType]


def _shape_of(types: list[Any]) -> Shape | None:
    kinds = {get_origin(each) or each for each in types}
    is_several = not kinds.isdisjoint((Sequence, Iterable))
    if os.PathLike in kinds:
        return Shape.PATHS if is_several else Shape.PATH
    if is_several:
        return Shape.TEXTS
    shapes = {
        ViewState: Shape.OTHER_VIEW,
        Mapping: Shape.PAIRS,
        str: Shape.TEXT,
        bool: Shape.FLAG,
        int: Shape.WHOLE_NUMBER,
        float: Shape.NUMBER,
    }
    return next((shape for kind, shape in shapes.items() if kind in kinds), None)


class LazyMethod:
    """Stands for a command in `Ledger` or `View` until its first use, so that starting up imports little."""

    def __init__(self, module: str) -> None:
        self.module = module

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner, self.name = owner, name
        METHODS.append(self)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        function = self.load().function
        setattr(self._owner, self.name, function)
        return function.__get__(instance, owner)

    def load(self) -> Command:
        """Import the command's module, and return its declaration."""
        return cast(Command, import_module(self.module).COMMAND)


# Every command of `Ledger` and `View`, in the order in which they list them.
METHODS: list[LazyMethod] = []


def lazy(module: str, typed_as: Callable[[], FunctionT]) -> FunctionT:
    """Make a method of the command in a module of `_commands`. `typed_as` is only for type checkers."""
    return cast(FunctionT, LazyMethod(f"indexledger._commands.{module}"))
