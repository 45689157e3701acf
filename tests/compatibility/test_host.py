"""The C of dc1f87b's bundle and manual, unchanged, drives today's hardware.

In dc1f87b/c, host.c and stream.c are that bundle's examples, and the other two files are the code
on its pages about the library and LiteX. Its registers.json is that of tiny, cut to the top's rows.
"""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from graphtide import generate, load_config, preset

HERE = Path(__file__).parent
SAVED = HERE / "dc1f87b"
AROUND_THE_LIBRARY_PAGE = """
#include <stdio.h>
#include "bus.h"
#include "libgraphtide.h"
int main(void) {
    uint32_t bytes = 1 << 20, *memory = bus_open(bytes);
#include "library_page.c"
    printf("%g\\n", distance);
    return 0;
}
"""
# LiteX's registers are mapped into memory. Here each access gets a word that stands for its
# register, and a write goes out with the next access. RAM is at 0 on the accelerator's bus.
AROUND_THE_LITEX_PAGE = """
#include <stdio.h>
#include <string.h>
#include "bus.h"
#include "graphtide.h"
extern uint32_t (*device_read)(uint32_t);
extern void (*device_write)(uint32_t, uint32_t);
static uint32_t word, written = UINT32_MAX, flushes;
static uintptr_t window(const char *function, uint32_t offset) {
    if (written == GRAPHTIDE_REG_TOP_MEMORY_BASE) word -= (uintptr_t)bus_open(0);
    if (written != UINT32_MAX) device_write(written, word);
    written = strcmp(function, "bus_write") ? UINT32_MAX : offset;
    if (written == UINT32_MAX) word = device_read(offset);
    return (uintptr_t)&word - offset;
}
#define GRAPHTIDE_BASE window(__func__, offset)
#define flush_cpu_dcache() flushes++
#include "litex_page.c"
int main(void) {
    graphtide g;
    graphtide_options options = {
        .vertices = 9, .batch_events = 2, .program = GRAPHTIDE_PROGRAM_SSSP};
    graphtide_event events[] = {{0, 1, 5, false}, {1, 2, 4, false}};
    double distance;
    if (open_graph(&g, bus_open(0), 1 << 20, &options) || graphtide_apply(&g, events, 2)) return 1;
    if (graphtide_round(&g, GRAPHTIDE_INCREMENTAL) || graphtide_value(&g, 2, &distance)) return 1;
    printf("%g after %u flushes\\n", distance, flushes);
    return 0;
}
"""


@pytest.fixture(
    scope="module", params=["improved", pytest.param("published", marks=pytest.mark.signoff)]
)
def bundle(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    generate(folder, preset("tiny").with_settings({"top.design": request.param}))
    (folder / "generated").mkdir()
    for header in ("generated/mem.h", "system.h"):
        (folder / header).touch()
    return folder


def run(bundle, source, lines=()):
    ran = subprocess.run(
        [sys.executable, HERE / "native_platform.py", bundle, f"-I{SAVED / 'c'}", source],
        input="".join(f"{line}\n" for line in lines),
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    return ran.stdout.splitlines()


def test_the_example_host_gives_the_right_hops(bundle):
    # Vertex 0 is a hub, whose list outgrows several arrays and gains an index.
    graph = nx.gnm_random_graph(400, 500, seed=5, directed=True)
    graph.add_edges_from([(399, 0), *((0, v) for v in range(1, 150))])
    printed = run(bundle, SAVED / "c/host.c", (f"{s} {d}" for s, d in [*graph.edges, (0, 1)]))
    hops = nx.single_source_shortest_path_length(graph, 0)
    assert max(hops.values()) >= 4 and len(hops) < 400
    assert printed == [f"{v} {hops.get(v, 'inf')}" for v in range(400)]


def test_the_example_stream_follows_insertions_deletions_and_new_weights(bundle):
    lines = ["+ 0 1 5", "+ 1 2 3", "+ 0 2 9", "=", "+ 0 1 7", "+ 2 3 1", "=", "- 0 2", "- 1 2", "="]
    assert run(bundle, SAVED / "c/stream.c", lines) == ["0 5 8", "0 7 9 10", "0 7 inf inf"]


@pytest.mark.parametrize(
    ("around", "printed"),
    [(AROUND_THE_LIBRARY_PAGE, "8"), (AROUND_THE_LITEX_PAGE, "9 after 2 flushes")],
    ids=["library", "litex"],
)
def test_the_manuals_code_gives_the_right_distance(bundle, around, printed):
    (bundle / "page.c").write_text(around)
    assert run(bundle, "page.c") == [printed]


def test_the_register_map_of_schema_1_keeps_its_format(bundle):
    def form(value):
        if isinstance(value, dict):
            return frozenset((key, form(each)) for key, each in value.items())
        return frozenset(map(form, value)) if isinstance(value, list) else type(value)

    saved, new = (json.loads((at / "registers.json").read_text()) for at in (SAVED, bundle))
    assert (new["schema"], form(new)) == (saved["schema"], form(saved))
    if load_config(file=bundle / "graphtide.toml").top.improved:
        # Its engines run side by side, so each counts its own lines.
        for row in saved["registers"]:
            row["name"] = row["name"].replace("top.lines", "update.lines")
    for key, kept in (("access", set.__eq__), ("name", set.__le__)):
        assert kept(*({row[key] for row in each["registers"]} for each in (saved, new)))
