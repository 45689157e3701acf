"""Tells mypy two things that amaranth-stubs says in ways that mypy does not read, or cannot say.

Ports are declared in constructors, and `Signal(layout)` gives a view of the layout.
"""

from collections.abc import Callable

from mypy.nodes import ARG_POS, Argument, Var
from mypy.plugin import ClassDefContext, FunctionContext, Plugin
from mypy.plugins.common import add_method_to_class
from mypy.types import AnyType, Instance, Type, TypeOfAny, get_proper_type

_ANY = AnyType(TypeOfAny.special_form)
_WITH_PORTS = (
    "amaranth.lib.wiring.Component",
    "amaranth.lib.wiring.PureInterface",
    "amaranth.hdl._cd.ClockDomain",
)
_PLAIN_SHAPES = ("builtins.int", "builtins.range", "amaranth.hdl._ast.Shape")


def _with_ports(context: ClassDefContext) -> None:
    name = Argument(Var("name", _ANY), _ANY, None, ARG_POS)
    add_method_to_class(context.api, context.cls, "__getattr__", [name], _ANY)


def _signal(context: FunctionContext) -> Type:
    shapes = map(get_proper_type, context.arg_types[0])
    plain = all(
        isinstance(each, Instance) and each.type.fullname in _PLAIN_SHAPES for each in shapes
    )
    return context.default_return_type if plain else _ANY


class AmaranthPlugin(Plugin):
    def get_customize_class_mro_hook(
        self, fullname: str
    ) -> Callable[[ClassDefContext], None] | None:
        return _with_ports if fullname in _WITH_PORTS else None

    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        return _signal if fullname == "amaranth.hdl._ast.Signal" else None


def plugin(version: str) -> type[Plugin]:
    return AmaranthPlugin
