"""The accelerator: both engines, one memory interface and the registers."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..config.design import Config
from ..lib import forward, popcount, shared
from ..memory.axi import AxiMaster, axi_signature
from ..memory.layout import LINE_SHIFT
from .register_bank import RegisterBank, lite_signature
from .register_map import IDENTITY, engine_interfaces, register_map
from .run_control import Command, RunControl, Status
from .shell import EngineShell
from .soft_reset import SoftReset


def axi_id_bits(config: Config) -> int:
    """Width of the AXI ids: enough for the most clients that any channel serves."""
    ports = max(interface.ports for interface in engine_interfaces(config).values())
    return max(1, ceil_log2(-(-ports // config.memory.channels)))


def _engine(name: str, config: Config) -> wiring.Component:
    # Imported here so that a design with one engine never loads the other.
    if name == "update":
        from ..update.engine import UpdateEngine

        return UpdateEngine(config.update)
    from ..compute.engine import ComputeEngine

    return ComputeEngine(config.compute)


class Graphtide(wiring.Component):
    """The top level. `s_axil` reaches the registers, `m_axi0` and up the graph memory.

    One engine runs at a time. `irq` is high from the end of a run until the next write to
    `top.command`. `rst` is synchronous and must be held for at least four cycles. A write to
    `top.reset` resets all but the bus interfaces, once every burst has been answered.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._id_bits = axi_id_bits(config)
        memory = axi_signature(data_width=config.memory.data_width, id_bits=self._id_bits)
        super().__init__(
            {"s_axil": In(lite_signature()), "irq": Out(1)}
            | {f"m_axi{k}": Out(memory) for k in range(config.memory.channels)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = register_map(self._config)
        m.submodules.registers = bank = RegisterBank(registers)
        m.submodules.soft_reset = reset = SoftReset()
        control = RunControl()
        m.submodules.control = ResetInserter(reset.clear)(control)
        wiring.connect(m, wiring.flipped(self.s_axil), bank.axi)
        top = {name[4:]: bank.values[name][0] for name in registers if name.startswith("top.")}
        status = data.View(Status, Mux(reset.busy, Status.const({"busy": 1}), control.status))

        def wrote(name: str) -> Value:
            return bank.wrote & (bank.wrote_at == registers[name].offset)

        m.d.comb += [
            top["identity"].eq(IDENTITY),
            top["fingerprint"].eq(registers.fingerprint),
            top["status"].eq(status),
            top["error"].eq(control.error),
            top["cycles"].eq(control.cycles),
            control.command.eq(top["command"]),
            control.issued.eq(wrote("top.command")),
            control.watchdog.eq(top["watchdog"]),
            reset.asked.eq(wrote("top.reset") & top["reset"]),
            bank.locked.eq(status.busy),
            bank.clear.eq(reset.clear),
            self.irq.eq(status.done),
        ]
        masters = self._add_masters(m, control, reset, top["memory_base"])
        for counter, answer in (("lines_read", "data"), ("lines_written", "written")):
            moved = Signal(range(len(masters) + 1), name=f"{counter}_step")
            m.d.sync += moved.eq(popcount(getattr(each.channel, answer).valid for each in masters))
            m.d.sync += top[counter].eq(top[counter] + moved)
            with m.If(control.start | reset.clear):
                m.d.sync += top[counter].eq(0)
        self._add_engines(m, bank, control, masters, top["waiting"])
        return m

    def _add_masters(
        self, m: Module, control: RunControl, reset: SoftReset, base: Signal
    ) -> list[AxiMaster]:
        memory = self._config.memory
        masters = []
        for number in range(memory.channels):
            master = shared(AxiMaster, data_width=memory.data_width, id_bits=self._id_bits)
            m.submodules[f"axi_master_{number}"] = master
            wiring.connect(m, master.axi, wiring.flipped(getattr(self, f"m_axi{number}")))
            m.d.comb += [
                master.base.eq(base[LINE_SHIFT:]),
                master.halt.eq(control.status.halted | master.error | reset.busy),
            ]
            masters.append(master)
        m.d.comb += [
            control.bus_error.eq(Cat(master.error for master in masters).any()),
            reset.quiet.eq(Cat(master.idle for master in masters).all()),
        ]
        return masters

    def _add_engines(
        self,
        m: Module,
        bank: RegisterBank,
        control: RunControl,
        masters: list[AxiMaster],
        waiting: Signal,
    ) -> None:
        # A command for an engine that was left out finds no progress and ends as a hang.
        for name, interface in engine_interfaces(self._config).items():
            m.submodules[name] = shell = EngineShell(
                _engine(name, self._config),
                interface,
                channels=len(masters),
                id_bits=self._id_bits,
                gated=self._config.top.clock_gating,
                short_paths=getattr(self._config, name).short_paths,
            )
            selected = Signal(name=f"{name}_selected")
            after_reset = control.selected == Command.ACKNOWLEDGE
            m.d.comb += [
                selected.eq(control.selected == Command[name.upper()]),
                shell.clear.eq(bank.clear),
                shell.awake.eq(control.awake & (selected | after_reset)),
                shell.start.eq(control.start & selected),
            ]
            _connect_registers(m, name, shell, bank)
            pairs = list(zip(shell.channels, (master.channel for master in masters), strict=False))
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
                    waiting.eq(shell.waiting),
                ]
                for channel, master in pairs:
                    forward(m, channel.read, master.read)
                    forward(m, channel.write, master.write)


def _connect_registers(m: Module, name: str, shell: EngineShell, bank: RegisterBank) -> None:
    for path, member, signal in shell.regs.signature.flatten(shell.regs):
        held = bank.values[f"{name}.{path[0]}"][path[1] if len(path) > 1 else 0]
        m.d.comb += held.eq(signal) if member.flow == Out else signal.eq(held)
