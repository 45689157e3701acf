"""The timed AXI memory alone, with a bench in place of the design."""

import subprocess
from pathlib import Path

from graphtide.hdl import preset
from graphtide.sim_tb import native
from graphtide.sim_tb.native.design import harness_recipe

# A read is accepted, and only then is its line written. Prints how often the read saw the write.
BENCH = r"""
#include <cstdio>
#include "memory_model.h"
int passed(double stall_rate, uint32_t seed) {
    uint8_t p[18] = {}, bytes[LINE_BYTES] = {}, in[LINE_BYTES], out[LINE_BYTES] = {1};
    uint32_t address = 0;
    uint64_t strobes = 1;
    AxiPins pins{p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9], p[10], p[11],
                 p[12], p[13], p[14], p[15], p[16], p[17], address, address, in, out, &strobes};
    Contents contents(bytes, sizeof bytes);
    Timing timing{};
    MemoryChannel channel(pins, contents, timing, {20, 256, seed, stall_rate}, 0);
    pins.arvalid = pins.rready = pins.bready = pins.wlast = 1;
    for (;; timing.now++) {
        channel.drive();
        if (pins.rvalid) return in[0];
        if (const auto passing = channel.sample()) channel.pass_reads(*passing);
        pins.awvalid &= !pins.awready;
        pins.wvalid &= !pins.wready;
        if (pins.arvalid && pins.arready) pins.arvalid = 0, pins.awvalid = pins.wvalid = 1;
    }
}
int main() {
    for (const double stall_rate : {0.0, 0.3}) {
        int count = 0;
        for (uint32_t seed = 0; seed < 200; seed++) count += passed(stall_rate, seed);
        std::printf("%d\n", count);
    }
}
"""


def test_under_stalls_a_later_write_may_pass_an_accepted_read(tmp_path):
    (tmp_path / "design.h").write_text(harness_recipe(preset("small")).generated_header)
    (tmp_path / "bench.cpp").write_text(BENCH)
    include = f"-I{Path(native.__file__).parent}"
    subprocess.run(["c++", "-std=c++17", "-I.", include, "bench.cpp"], cwd=tmp_path, check=True)
    calm, stalled = map(int, subprocess.check_output([tmp_path / "a.out"]).split())
    assert calm == 0 < stalled < 200
