"""Builds soc.v, with its program in ROM, beside a bundle `ip`. It does not import graphtide.

The folder also has `lines.py` and `platform.c`, from the manual, and `events.h`.
"""

import runpy
import subprocess
import sys
from pathlib import Path

import litex
import ziglang
from litex.build.generic_platform import GenericPlatform, Pins
from litex.gen import LiteXModule
from litex.soc.integration import export
from litex.soc.integration.common import get_mem_data
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect.csr import CSRStorage
from migen import ClockDomain, Display, Finish, If, Signal

LINKER_SCRIPT = """SECTIONS {
    .text 0 : { KEEP(*(.start)) *(.text* .rodata* .srodata*) }
    /DISCARD/ : { *(.eh_frame*) }
}"""


class Report(LiteXModule):
    def __init__(self):
        self.word = CSRStorage(32, name="word")
        self.finish = CSRStorage(1, name="finish")
        self.sync += If(self.word.re, Display("word %d", self.word.storage))
        self.sync += If(self.finish.re, Finish())


class OneCycleReset(LiteXModule):
    def __init__(self, clock):
        self.cd_sys = ClockDomain("sys")
        resetting = Signal(reset=1, reset_less=True)
        self.sync += resetting.eq(0)
        self.comb += [self.cd_sys.clk.eq(clock), self.cd_sys.rst.eq(resetting)]


def build_soc():
    platform = GenericPlatform("", [("clk", 0, Pins(1))], name="soc")
    soc = SoCCore(
        platform,
        clk_freq=50e6,
        cpu_type="vexriscv",
        integrated_rom_size=0x10000,
        integrated_main_ram_size=0x20000,
        with_uart=False,
    )
    soc.crg = OneCycleReset(platform.request("clk"))
    soc.report = Report()
    runpy.run_path("lines.py", {"soc": soc})
    soc.finalize()
    return soc


def compile_program(soc):
    generated = Path("generated")
    generated.mkdir()
    (generated / "mem.h").write_text(export.get_mem_header(soc.mem_regions))
    (generated / "soc.h").write_text(export.get_soc_header(soc.constants))
    csr = export.get_csr_header(soc.csr_regions, soc.constants, soc.mem_regions["csr"].origin)
    (generated / "csr.h").write_text(csr)
    Path("rom.ld").write_text(LINKER_SCRIPT)
    ours = Path(litex.__file__).parent / "soc"
    libc = Path(ziglang.__file__).parent / "lib/libc/include"
    folders = [".", "ip", ours / "cores/cpu/vexriscv", ours / "software/include"]
    folders += [libc / "riscv32-linux-musl", libc / "generic-musl"]
    flags = "-target riscv32-freestanding -mcpu=generic_rv32+m+zicsr -O2 -fno-sanitize=all -Trom.ld"
    sources = [Path(__file__).with_name("litex_program.c"), "ip/libgraphtide.c"]
    for arguments in (
        ["cc", *flags.split(), *(f"-I{folder}" for folder in folders), *sources, "-o", "rom.elf"],
        ["objcopy", "-O", "binary", "-j", ".text", "rom.elf", "rom.bin"],
    ):
        subprocess.run([sys.executable, "-m", "ziglang", *arguments], check=True)
    return get_mem_data("rom.bin", endianness="little")


if __name__ == "__main__":
    sys.path.insert(0, ".")
    soc = build_soc()
    soc.init_rom("rom", compile_program(soc))
    soc.platform.get_verilog(soc.get_fragment(), name="soc").write("soc.v")
    Path("soc.f").write_text("\n".join(["soc.v", *(each[0] for each in soc.platform.sources)]))
