"""The published machine, whose host starts each engine."""

from amaranth import Module, ResetInserter, Signal, Value

from ..lib import forward
from .frame import Frame
from .run_control import Command, RunControl


def add_stepped_engines(m: Module, frame: Frame) -> None:
    """Put the engines into `frame`. One runs at a time, and has all of memory to itself."""
    top, control = frame.top, RunControl()
    m.submodules.control = ResetInserter(frame.bank.clear)(control)
    m.d.comb += [
        frame.status.eq(control.status),
        top["error"].eq(control.error),
        top["cycles"].eq(control.cycles),
        control.command.eq(top["command"]),
        control.issued.eq(frame.wrote("top.command")),
        control.watchdog.eq(top["watchdog"]),
        control.bus_error.eq(frame.bus_error),
    ]
    frame.count_lines(m, "top", [master.channel for master in frame.masters], control.start)
    # A command for an engine that was left out finds no progress and ends as a hang.
    for name, shell in frame.add_shells(m).items():
        selected = Signal(name=f"{name}_selected")
        after_reset = control.selected == Command.ACKNOWLEDGE
        m.d.comb += [
            selected.eq(control.selected == Command[name.upper()]),
            shell.clear.eq(frame.bank.clear),
            shell.awake.eq(control.awake & (selected | after_reset)),
            shell.start.eq(control.start & selected),
        ]
        pairs = list(zip(shell.channels, (each.channel for each in frame.masters), strict=False))
        for channel, master in pairs:
            for kind in ("data", "written"):
                answer, heard = getattr(master, kind), getattr(channel, kind)
                m.d.comb += [
                    Value.cast(heard.payload).eq(answer.payload),
                    heard.valid.eq(answer.valid & selected),
                ]
        with m.If(selected):
            m.d.comb += [
                control.done.eq(shell.done),
                control.fault.eq(shell.fault),
                control.progress.eq(shell.progress),
                top["waiting"].eq(shell.waiting),
            ]
            for channel, master in pairs:
                forward(m, channel.read, master.read)
                forward(m, channel.write, master.write)
