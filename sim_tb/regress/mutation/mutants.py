"""Faults made mechanically in generated Verilog, which has one operator on each line."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ....hdl.verilog import Verilog
from ...benches.kit.job import MUTANT_PORT

BINARY = {"&": "|", "|": "&", "^": "|", "&&": "||", "||": "&&", "+": "-", "-": "+", "*": "+"}
BINARY |= {"==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">"}
BINARY |= {"<<": ">>", ">>": "<<"}
_UNARY = {"~": "", "-": "", "!": "| ", "|": "& ", "&": "| "}

_MODULE = re.compile(r"module (\w+)\(")
_ASSIGNMENT = re.compile(r" *assign (?P<wire>[^=]+) = (?P<site>.+);")
_CONDITION = re.compile(r" *(?:end else )?if \((?P<site>.+)\)(?: begin)?")
_CONSTANT = re.compile(r" {6,}[^=]+ = (?P<site>\d+'[hd][0-9a-f]+);")
_RESET_BRANCH = re.compile(r" *(if \((\w+_)?rst\)|initial) begin")
_TEMPORARY = re.compile(r"\\\$\d+ ")
_NAME = re.compile(r"\\\S+ |[a-zA-Z_][\w$]*")
_DECLARATION = re.compile(r" *(wire|reg|input) ")
_INVARIANT = re.compile(r".*__invariant_\d+")
_NUMBER = "[15:0]"
_EXPANSIONS = 2

_Line = tuple[str, int, str]  # its module, its number and its text


@dataclass(frozen=True)
class Mutant:
    """`changed` in the place of `original`, which starts at `column` of line number `line`.

    `module` is a Verilog module or a C file. A line of Verilog is counted with the invariants in.
    """

    module: str
    line: int
    column: int
    kind: str
    original: str
    changed: str

    def __str__(self) -> str:
        original, changed = (" ".join(text.split())[:80] for text in (self.original, self.changed))
        return f"{self.module}, line {self.line + 1}: `{original}` to `{changed}`"


def find_mutants(verilog: Verilog) -> list[Mutant]:
    """A mutant for each operator, condition and conditionally assigned constant.

    Reset branches, invariants, the RAM wrapper and third-party modules are left alone, and so are
    wires that nothing reads.
    """
    mutants = []
    for module, number, line in _live(_generated_lines(verilog)):
        for pattern, change in (
            (_ASSIGNMENT, _changed_expression),
            (_CONDITION, _negated),
            (_CONSTANT, _flipped),
        ):
            site = pattern.fullmatch(line)
            if site and (made := change(site["site"])):
                kind, changed = made
                mutants.append(
                    Mutant(module, number, site.start("site"), kind, site["site"], changed)
                )
    return mutants


def _read(line: str) -> list[str]:
    """The names that a line uses."""
    assignment = _ASSIGNMENT.fullmatch(line)
    used = assignment["site"] if assignment else line
    return [] if _DECLARATION.match(line) else _NAME.findall(used)


def _live(lines: Iterable[_Line]) -> Iterator[_Line]:
    """`lines` less the assignments from which no output, process or instance reads."""
    for _, group in groupby(lines, lambda line: line[0]):
        module = [(line, _ASSIGNMENT.fullmatch(line[2])) for line in group]
        drivers: dict[str, list[str]] = defaultdict(list)
        read = []
        for (_, _, text), assignment in module:
            if assignment:
                for wire in _NAME.findall(assignment["wire"]):
                    drivers[wire] += _read(text)
            else:
                read += _read(text)
        for wire in read:
            read += drivers.pop(wire, [])
        live = set(read)
        for line, assignment in module:
            if not assignment or live.intersection(_NAME.findall(assignment["wire"])):
                yield line


def _lines(verilog: Verilog) -> list[str]:
    return (verilog.elaborated or verilog.text).split("\n")


def _generated_lines(verilog: Verilog) -> Iterator[_Line]:
    module, skip_until = "", None
    for number, line in enumerate(_lines(verilog)):
        if header := _MODULE.match(line):
            module = header[1]
        elif _RESET_BRANCH.fullmatch(line):
            skip_until = line[: len(line) - len(line.lstrip())] + "end"
        elif _INVARIANT.fullmatch(line.strip().partition(" ")[0]):
            skip_until = "  );"
        elif skip_until:
            skip_until = None if line == skip_until else skip_until
        elif module.startswith(verilog.top) and not _INVARIANT.fullmatch(module):
            yield module, number, line


def _changed_expression(expression: str) -> tuple[str, str] | None:
    words = expression.split(" ")
    if words[0] in _UNARY:
        return "unary operator", _UNARY[words[0]] + " ".join(words[1:])
    if words.count("?") == 1:
        choice, _, rest = expression.partition(" ? ")
        return "condition", f"!({choice}) ? {rest}"
    operators = [k for k, word in enumerate(words) if word in BINARY]
    if len(operators) != 1:
        return None
    words[operators[0]] = BINARY[words[operators[0]]]
    return "binary operator", " ".join(words)


def _negated(condition: str) -> tuple[str, str]:
    return "condition", f"!({condition})"


def _flipped(constant: str) -> tuple[str, str]:
    return "constant", f"{constant} ^ 1'h1"


def with_mutants(verilog: Verilog, mutants: Sequence[Mutant]) -> Verilog:
    """One design with a further input `mutant`: k switches on `mutants[k - 1]`, and 0 none."""
    lines = _lines(verilog)
    for number, mutant in enumerate(mutants, 1):
        choice = f"the_mutant.number == {number} ? ({mutant.changed}) : ({mutant.original})"
        lines[mutant.line] = replaced(lines[mutant.line], mutant, choice)
    # Any module can see an instance in the top, whereas a signal might hide the top's own name.
    port = f"\n  input {_NUMBER} {MUTANT_PORT};\n  graphtide_mutant the_mutant ({MUTANT_PORT});"
    lines.append(f"module graphtide_mutant (input {_NUMBER} number);\nendmodule\n")
    switched = Verilog(verilog.top, "\n".join(lines)).with_port(MUTANT_PORT, port)
    return Verilog.exported(verilog.top, switched.text)


def mutated(verilog: Verilog, mutant: Mutant) -> Verilog:
    """The design with one fault, always on."""
    lines = _lines(verilog)
    lines[mutant.line] = replaced(lines[mutant.line], mutant, mutant.changed)
    return Verilog.exported(verilog.top, "\n".join(lines))


def explained(verilog: Verilog, mutant: Mutant) -> str:
    """The mutant with what it reads and feeds, since most wires that Yosys writes have no name."""
    module = {k: line for name, k, line in _generated_lines(verilog) if name == mutant.module}
    assigned = {k: found for k, line in module.items() if (found := _ASSIGNMENT.fullmatch(line))}
    drivers = {found["wire"]: found["site"] for found in assigned.values()}

    def expanded(text: str) -> str:
        for _ in range(_EXPANSIONS):
            text = _TEMPORARY.sub(lambda wire: f"({drivers.get(wire[0], wire[0])})", text)
        return " ".join(text.split())[:160]

    wire = assigned[mutant.line]["wire"] if mutant.line in assigned else None
    place = next((k for k, line in module.items() if wire in _read(line)), mutant.line)
    near = range(place, place + (1 if place in assigned else 3))
    around = " ".join(module.get(k, "") for k in near)
    return f"{mutant}, which is `{expanded(mutant.original)}` in `{expanded(around)}`"


def replaced(line: str, mutant: Mutant, text: str) -> str:
    """`line` with `text` in the place of the mutant's original."""
    return line[: mutant.column] + text + line[mutant.column + len(mutant.original) :]
