"""Cutting a design into parts that Verilator compiles one by one.

Verilator writes code for every instance, so four tiles cost four times the build and overflow the
processor's caches. As a part, the tile is compiled once, and a part whose Verilog has not changed
comes from the cache. In the part above it, a stand-in with the same ports calls it through the DPI.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ...hdl.verilog import Verilog
from ...toolchain.modules import MODULE, Declared, children, declared, modules
from ..verilator import Model
from .folding import folded

INNER_SCOPE = ".part.itself"
"""What a part adds to the path of every instance in it."""
OWN_TEXT = "\n// The rest is a user's own text, of the module "
"""What follows this, behind the module's name and a newline, may have any form and is not cut."""
WRAPPER_MODULES = ("part", "part_report")

# Each has one clock. Every cut costs time in each cycle, so a cluster is cut only if it repeats.
_ALWAYS = re.compile(r"_tile$|__compute__core__engine$")
_IF_REPEATED = re.compile(r"_cluster$")
_WORD = 32
# The ports of streams change in most cycles. All others, such as settings and the reset, seldom do.
_OF_A_STREAM = re.compile(r"_(valid|ready|payload|written)(\$\d+ )?$")
# VexRiscv marks signals for a debugger, which keeps Verilator from merging or dropping their logic.
_PUBLIC = re.compile(r"/\* *verilator public *\*/")
# Every setting changes this constant. It is linked in, so that the top part can stay as it is.
_FINGERPRINT = re.compile(r"^  assign top_fingerprint_0 = 32'd(\d+);$", re.MULTILINE)
_LINKED_FINGERPRINT = """\
);
  import "DPI-C" function int unsigned design_fingerprint();
  reg [31:0] linked_fingerprint;
  initial linked_fingerprint = design_fingerprint();"""
# It makes a simulator a twentieth faster and takes a third longer, so it suits only large designs.
_FOR_SPEED = "-O2"

# Verilator cannot see into a call, so each returns a bit that flips, which the next one takes.
# `part_seen` is a register, which keeps a path through the part from looking like a loop.
_STAND_IN = """\
{header}
{ports}
  import "DPI-C" function chandle {name}_open(string path);
  import "DPI-C" function void {name}_close(chandle part);
  import "DPI-C" function bit {name}_give(chandle part, bit [{inputs}:0] given);
  import "DPI-C" function bit {name}_step(chandle part, bit [{inputs}:0] given, bit was, bit is);
  import "DPI-C" function void {name}_read(chandle part, bit a, bit b, output bit [{outputs}:0] c);
  chandle the_part;
  initial the_part = {name}_open($sformatf("%m"));
  final {name}_close(the_part);
  wire [{inputs}:0] part_given = {{{given}}};
  bit [{outputs}:0] part_answer;
  bit part_stepped, part_changed, part_seen;
  always @(posedge {clock})
    part_stepped <= {name}_step(the_part, part_given, the_report.was_reset, the_report.rst);
  always @* part_changed = {name}_give(the_part, part_given);
  always @(part_changed) part_seen <= part_changed;
  always @* {name}_read(the_part, part_stepped, part_seen, part_answer);
{answers}
endmodule
"""
# Verilator evaluates all that depends on an input at every call, unless it is behind a register.
# Each side of the inputs has its own `take`, so that the busy side disturbs less of the logic.
# `the_report` is where an invariant looks for the reset of the whole design.
_WRAPPER = """\
module part_report (input clk, input was_reset, input rst);
  reg [8*240-1:0] text = 0;
  always @(posedge clk) if (rst) text = 0;
endmodule
module part (
  input clk, input was_reset, input rst, input take_busy, input take_calm,
  input [{busy}:0] busy, input [{calm}:0] calm, output [{outputs}:0] answer
);
{held}
  part_report the_report (clk, was_reset, rst);
  {name} itself (.{clock}(clk), {connections});
{padding}
endmodule
"""


def parts(verilog: Verilog) -> list[Model]:
    """The design as models to link together, of which the first has its ports."""
    text, _, rest = verilog.text.partition(OWN_TEXT)
    socket, _, users = rest.partition("\n")
    text = folded(_PUBLIC.sub("", text))
    if fingerprint := _FINGERPRINT.search(text):
        text = MODULE.sub(lambda module: _linked(module[0], fingerprint[1]), text)
    known = modules(text)
    inside = {name: [module for _, module in children(known, name)] for name in known}
    count = Counter(module for each in inside.values() for module in each)
    cut = [
        name
        for name in known
        if name != verilog.top
        and (_ALWAYS.search(name) or (_IF_REPEATED.search(name) and count[name] > 1))
    ]
    borders = {name: _Border(name, known[name]) for name in cut}

    def own_text(top: str, wrapper: str = "") -> str:
        kept = {name: known[name] for name in _reached(inside, top, cut)}
        kept |= {name: borders[name].stand_in() for name in kept if name in cut and name != top}
        shorter = MODULE.sub(lambda module: kept.get(module[1], ""), text)
        needs_users = socket and re.search(rf"^ +{socket} ", shorter, re.MULTILINE)
        return re.sub(r"\n{2,}", "\n", shorter) + wrapper + (users if needs_users else "")

    repeated = {name: _FOR_SPEED for name in cut if count[name] > 1}
    top = Verilog(verilog.top, own_text(verilog.top))
    models = [Model(top, optimise=_FOR_SPEED if repeated else None)]
    for name, border in borders.items():
        source = f'#include "V{name}.h"\n#include "part.h"\nDEFINE_PART({name})\n'
        wrapped = Verilog("part", own_text(name, border.wrapper()))
        models.append(Model(wrapped, name, source, repeated.get(name)))
    if fingerprint:
        source = f'extern "C" unsigned design_fingerprint() {{ return {fingerprint[1]}u; }}\n'
        models.append(Model(Verilog("", ""), "fingerprint", source))
    return models


def _linked(module: str, fingerprint: str) -> str:
    changed = module.replace(f"= 32'd{fingerprint};", "= linked_fingerprint;")
    return module if changed == module else changed.replace(");", _LINKED_FINGERPRINT, 1)


def _reached(inside: Mapping[str, Sequence[str]], top: str, cut: Sequence[str]) -> list[str]:
    found = [top]
    for name in found:
        if name == top or name not in cut:
            found += [module for module in dict.fromkeys(inside[name]) if module not in found]
    return found


class _Border:
    """The ports of a part, packed into one vector each way."""

    def __init__(self, name: str, module: str) -> None:
        self._name = name
        self._header = module[: module.index(");") + 2]
        self._ports = declared(module, "input", "output")
        (self._clock,) = [p.name for p in self._ports if re.fullmatch(r"(\w+_)?clk", p.name)]
        inputs = [p for p in self._ports if p.kind == "input" and p.name != self._clock]
        busy = [port for port in inputs if _OF_A_STREAM.search(port.name)]
        calm = [port for port in inputs if port not in busy]
        spare = [(Declared("gap", "", _WORD), "")]  # for a side without ports
        self._sides = {"busy": list(_packed(busy)) or spare, "calm": list(_packed(calm)) or spare}
        self._inputs = self._sides["busy"] + self._sides["calm"]
        self._outputs = list(_packed([p for p in self._ports if p.kind == "output"]))

    def stand_in(self) -> str:
        """A module with the part's name and ports."""
        given = (port.name or f"{port.width}'b0" for port, _ in reversed(self._inputs))
        answers = (f"  assign {p.name} = part_answer{bits};" for p, bits in self._outputs if p.name)
        return _STAND_IN.format(
            header=self._header,
            ports="\n".join(f"  {p.kind} [{p.width - 1}:0] {p.name};" for p in self._ports),
            given=", ".join(given),
            answers="\n".join(answers),
            **self._common(),
        )

    def wrapper(self) -> str:
        """The top module of the part's own model."""
        held = (
            f"  reg [{port.width - 1}:0] {_held(port)};\n"
            f"  always @(take_{side}) {_held(port)} <= {side}{bits};"
            for side, ports in self._sides.items()
            for port, bits in ports
            if port.name
        )
        joined = {port: _held(port) for port, _ in self._inputs if port.name}
        joined |= {port: f"answer{bits}" for port, bits in self._outputs if port.name}
        padding = (f"  assign answer{bits} = 0;" for port, bits in self._outputs if not port.name)
        return _WRAPPER.format(
            connections=",\n    ".join(f".{port.name}({bits})" for port, bits in joined.items()),
            held="\n".join(held),
            padding="\n".join(padding),
            **self._common(),
        )

    def _common(self) -> dict[str, object]:
        sides = {"inputs": self._inputs, "outputs": self._outputs, **self._sides}
        highest = {side: sum(port.width for port, _ in each) - 1 for side, each in sides.items()}
        return {"name": self._name, "clock": self._clock, **highest}


def _held(port: Declared) -> str:
    """The register behind an input, whose own name may be an escaped one."""
    return "held_" + port.name.strip("\\ ")


def _packed(ports: Sequence[Declared]) -> Iterator[tuple[Declared, str]]:
    """Each port with its bits, between nameless gaps that spare a port from being shifted."""
    used = 0
    for port in [*sorted(ports, key=lambda port: (-port.width, port.name)), None]:
        gap = -used % _WORD
        if gap and (port is None or port.width > gap):
            yield Declared("gap", "", gap), f"[{used} +: {gap}]"
            used += gap
        if port:
            yield port, f"[{used} +: {port.width}]"
            used += port.width
