"""A run's options on the command line. It imports no hardware, so `inspect` starts quickly."""

import inspect
import itertools
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

import typer

from ..run.options import Option, Use, options_for
from ..streams import InputError
from ..streams.names import excerpt

DEFAULT_GRAPH = "rmat:12:12"
GRAPH_HELP = "A graph file, - for standard input, or a generator such as rmat:SCALE[:EDGEFACTOR]."

_PANELS = (None, "Algorithm", "Input", "Live input", "Policies", "Hardware", "Output")
_Command = Callable[..., None]


def option(panel: str, text: str, *names: str, **more: Any) -> Any:
    """An option shown with `text` under the heading `panel`."""
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def taking_options(use: Use = Use.NONE) -> Callable[[_Command], _Command]:
    """Give a command the run's options of that `use`, in its argument `choices`."""
    shared = options_for(use)

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def with_options(**given: Any) -> None:
            choices = {name: _value(each, given.pop(name)) for name, each in shared.items()}
            command(**given, choices=choices)

        own = inspect.signature(command).parameters.values()
        parameters = [
            each.replace(kind=each.KEYWORD_ONLY) for each in own if each.name != "choices"
        ]
        parameters += itertools.starmap(_parameter, shared.items())
        parameters.sort(key=_panel_number)
        vars(with_options)["__signature__"] = inspect.Signature(parameters)
        with_options.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_options

    return decorate


def _parameter(name: str, shared: Option) -> inspect.Parameter:
    kind, default = shared.kind, shared.default
    if kind is bool:
        default = False
    elif kind in (list, dict):
        kind, default = list[str], None
    shown = {"metavar": shared.metavar, "show_default": shared.shown_default or True}
    about = option(shared.panel, shared.help, shared.spelling(name), **shown)
    annotation = Annotated[kind, about]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _panel_number(parameter: inspect.Parameter) -> int:
    about = get_args(parameter.annotation)
    return _PANELS.index(about[1].rich_help_panel if about else None)


def _value(shared: Option, given: Any) -> Any:
    """An option's value as Python would give it."""
    if not given and (given is None or shared.kind in (bool, list, dict)):
        return shared.default
    if shared.kind is dict:
        for each in given:
            if "=" not in each:
                raise InputError(f"{shared.flag} takes NAME=VALUE, not {excerpt(each)}")
        return {name.strip(): value for name, _, value in (each.partition("=") for each in given)}
    return not shared.default if shared.kind is bool else given
