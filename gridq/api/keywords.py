"""How an option is described, so that the API's help and the command line's flags come from one place."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from functools import wraps
from keyword import iskeyword
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_type_hints

from gridq.grid import left_out

Function = TypeVar("Function", bound=Callable[..., Any])
_GRID = "net_or_path: A pandapower net, or the path of a grid in any format that gridq reads. It is left unchanged."
_BAD_INPUT = "InputError: A file, the grid or an option cannot be used as given."


@dataclass(frozen=True)
class Option:
    """Stands beside a keyword's type, in `Annotated`."""

    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    default: object = None  # only for a keyword that no request has a field for
    in_python: str = ""  # what else the function takes here
    flag: bool = True  # whether the command has it


class Keyword(NamedTuple):
    name: str
    type: Any
    default: Any
    option: Option


def keywords(*classes: Any) -> tuple[Keyword, ...]:
    """Those of the TypedDicts among these classes, with the defaults of the dataclasses among them."""
    requests = [each for each in classes if not issubclass(each, dict)]
    defaults = {
        field.name: field.default for each in requests for field in fields(each) if field.default is not MISSING
    }
    hints = {
        name: get_args(hint)
        for each in classes
        if each not in requests
        for name, hint in get_type_hints(each, include_extras=True).items()
    }
    return tuple(
        Keyword(name, kind, defaults.get(name, option.default), option) for name, (kind, option) in hints.items()
    )


def takes(described: tuple[Keyword, ...]) -> Callable[[Function], Function]:
    """Gives a function's `**options` these defaults, refuses others, and lists them all in its signature and help."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        rest = [each for each in described if each.name not in signature.parameters]

        @wraps(function)
        def with_defaults(*arguments: Any, **given: Any) -> Any:
            given = {name + "_" * iskeyword(name): value for name, value in given.items()}  # as for --from
            if unknown := given.keys() - {each.name for each in named} - {each.name for each in rest}:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
            given = {each.name: each.default for each in rest} | given
            if left_out.KEYWORDS[0] in given and arguments:  # what a grid's tables lack travels with their path
                arguments = (left_out.described(arguments[0], given), *arguments[1:])
            elif left_out.KEYWORDS[0] in given and named[0].name in given:
                given[named[0].name] = left_out.described(given[named[0].name], given)
            return function(*arguments, **given)

        only = [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default) for each in rest]
        vars(with_defaults)["__signature__"] = signature.replace(parameters=[*named, *only])
        with_defaults.__doc__ = _help(function, described, "net_or_path" in signature.parameters)
        return cast(Function, with_defaults)

    return decorate


def _help(function: Callable[..., Any], described: tuple[Keyword, ...], of_a_grid: bool) -> str:
    """Its docstring, with what all studies of a grid share, and every keyword."""
    before, _, after = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    if of_a_grid:
        (what, _, args), (returns, _, raises) = before.partition("\n\nArgs:"), after.partition("\n\nRaises:")
        raises = raises if "InputError" in raises else f"\n    {_BAD_INPUT}{raises}"
        before, after = f"{what}\n\nArgs:\n    {_GRID}{args}", f"{returns}\n\nRaises:{raises}"
    return "\n".join([before, *map(_entry, described), f"\nReturns:{after}"])


def _entry(keyword: Keyword) -> str:
    option = keyword.option
    choices = f"One of {', '.join(option.choices)}." * bool(option.choices)
    text = " ".join(filter(None, (option.help.replace(" Repeatable.", " One, or a list."), choices, option.in_python)))
    name = keyword.name + (f" ({option.metavar})" if option.metavar in ("N", "S", "K", "PU", "KW") else "")
    return textwrap.fill(f"{name}: {text}", 110, initial_indent=" " * 4, subsequent_indent=" " * 8)
