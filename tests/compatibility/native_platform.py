"""Runs a C program on the native harness: `python native_platform.py BUNDLE SOURCE...`.

The bundle's own platform would compile the design again. This one takes the simulator from the
cache, and starts it with random contents in every register and RAM.
"""

import ctypes
import subprocess
import sys
from pathlib import Path

from graphtide import load_config
from graphtide.sim_tb.native import NativeBus, build_design

FORWARDS = """
#include <stdint.h>
int main(void);
static uint32_t *memory;
uint32_t (*device_read)(uint32_t);
void (*device_write)(uint32_t, uint32_t);
uint32_t *bus_open(uint32_t bytes) { (void)bytes; return memory; }
__attribute__((weak)) uint32_t bus_read(uint32_t offset) { return device_read(offset); }
__attribute__((weak)) void bus_write(uint32_t offset, uint32_t n) { device_write(offset, n); }
int start(uint32_t *m, uint32_t (*r)(uint32_t), void (*w)(uint32_t, uint32_t)) {
    memory = m, device_read = r, device_write = w;
    return main();
}
"""

bundle = Path(sys.argv[1])
(bundle / "forwards.c").write_text(FORWARDS)
flags = "-std=c99 -pedantic -Wall -Wextra -Werror -Dmain=host_main -shared -fPIC -I. -Iexample"
sources = [*sys.argv[2:], "libgraphtide.c", "forwards.c"]
subprocess.run(["cc", *flags.split(), *sources, "-o", "host.so"], cwd=bundle, check=True)

config, word = load_config(file=bundle / "graphtide.toml"), ctypes.c_uint32
with NativeBus(build_design(config), config) as bus:
    status = ctypes.CDLL(str(bundle / "host.so")).start(
        ctypes.c_void_p(bus.memory.ctypes.data),
        ctypes.CFUNCTYPE(word, word)(bus.read_register),
        ctypes.CFUNCTYPE(None, word, word)(bus.write_register),
    )
sys.exit(status)
