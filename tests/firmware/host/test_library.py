"""libgraphtide on the native harness, and held to the Python driver's traffic."""

import ctypes
import subprocess
from contextlib import contextmanager
from ctypes import CFUNCTYPE, byref, c_bool, c_double, c_int, c_size_t, c_uint32, c_void_p
from enum import IntEnum
from functools import cache

import numpy as np
import pytest
from graphtide.firmware.host.compute.driver import choose_program
from graphtide.firmware.host.device import Device
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.golden import Model, Scheduler
from graphtide.hdl import preset
from graphtide.hdl.compute.config import IMPROVEMENTS
from graphtide.hdl.top.register_map import register_map
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Events, load_workload
from graphtide.synth.bundle.contents import host_files

TINY = preset("tiny").with_settings({"memory.size": "1M"})
IMPROVED = TINY.with_settings(
    {f"compute.{name}": True for name in IMPROVEMENTS}
    | {"compute.algorithms": "cc,pagerank,ppr,reach,kcore", "compute.vertex_buffer": 32}
)
Status = IntEnum(
    "Status", "OK WRONG_DEVICE BAD_ARGUMENT BAD_VERTEX OUT_OF_MEMORY UNFINISHED OVERFLOW", start=0
)
EVENT = np.dtype([("src", "u4"), ("dst", "u4"), ("weight", "u4"), ("deletes", "?")], align=True)
READ, WRITE = CFUNCTYPE(c_uint32, c_uint32), CFUNCTYPE(None, c_uint32, c_uint32)
PLATFORM = """
#include "libgraphtide.h"
static uint32_t (*reader)(uint32_t);
static void (*writer)(uint32_t, uint32_t);
void attach(uint32_t (*r)(uint32_t), void (*w)(uint32_t, uint32_t)) { reader = r, writer = w; }
uint32_t bus_read(uint32_t offset) { return reader(offset); }
void bus_write(uint32_t offset, uint32_t value) { writer(offset, value); }
"""


class Options(ctypes.Structure):
    _fields_ = (
        *(("vertices", c_uint32), ("batch_events", c_uint32), ("program", c_int)),
        *(("source", c_uint32), ("iterations", c_uint32)),
        *(("undirected", c_bool), ("float_weights", c_bool)),
    )


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def build(config):
        folder = tmp_path_factory.mktemp("library")
        for name, (content, _) in host_files(config).items():
            if "/" not in name:
                (folder / name).write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        (folder / "platform.c").write_text(PLATFORM)
        command = "cc -std=c99 -pedantic -Wall -Wextra -Werror -shared -fPIC -o library.so"
        subprocess.run([*command.split(), "libgraphtide.c", "platform.c"], cwd=folder, check=True)
        return folder / "library.so"

    return build


class RecordingBus(NativeBus):
    """Notes, at each command, every register that the host has set and all of graph memory."""

    def __init__(self, config):
        super().__init__(build_design(config), config)
        self.registers = register_map(config)
        self.commands, self._settings = [], {}
        self.memory[:] = 0xDEADBEEF

    def write_register(self, offset, value):
        self._settings[offset] = value
        if offset == self.registers["top.command"].offset:
            settings = {
                name: self._settings.get(placed.offset, placed.register.init)
                for name, placed in self.registers.items()
            }
            self.commands.append((settings, hash(self.memory.tobytes())))
        super().write_register(offset, value)


class Library:
    def __init__(self, path, bus):
        def read(offset):
            if offset == bus.registers["top.status"].offset:
                bus.wait(10_000_000)
            return bus.read_register(offset)

        self.bus, self.c = bus, ctypes.CDLL(str(path))
        self._callbacks = READ(read), WRITE(bus.write_register)
        self.c.attach(*self._callbacks)
        self.state = (c_uint32 * 64)()

    def open(self, size=None, **options):
        memory = c_void_p(self.bus.memory.ctypes.data)
        size = size or self.bus.memory.nbytes
        return self.c.graphtide_open(self.state, memory, size, byref(Options(**options)))

    def open_for(self, workload, config, algorithm, size=None, **options):
        program = -1
        if algorithm != "none":
            program = choose_program(config.compute, algorithm, workload.integer_weights)
            program = config.compute.programs.index(program)
        options.setdefault("batch_events", StreamShape.of(workload).most_events)
        return self.open(
            size,
            vertices=workload.vertices,
            program=program,
            source=workload.source,
            undirected=workload.undirected,
            float_weights=not workload.integer_weights,
            **options,
        )

    def apply(self, events):
        rows = np.zeros(len(events), EVENT)
        rows["src"], rows["dst"], rows["deletes"] = events.src, events.dst, events.delete
        rows["weight"] = events.weight.view(np.uint32)
        return self.c.graphtide_apply(self.state, c_void_p(rows.ctypes.data), c_size_t(len(rows)))

    def parameters(self, *words):
        given = (c_uint32 * len(words))(*words)
        return self.c.graphtide_parameters(self.state, given, c_size_t(len(words)))

    def round(self, from_scratch=False):
        return self.c.graphtide_round(self.state, from_scratch)

    def value(self, vertex):
        found = c_double()
        return Status(self.c.graphtide_value(self.state, vertex, byref(found))) or found.value

    def values(self):
        return [self.value(vertex) for vertex in range(self.state[0])]


@pytest.fixture
def library(compiled):
    @contextmanager
    def attach(config=TINY):
        with RecordingBus(config) as bus:
            yield Library(compiled(config), bus)

    return attach


def churn(weights, count=600, vertices=150, **options):
    """A hub and others, whose first weights are all 1."""
    random = np.random.default_rng(4)
    src = random.integers(vertices, size=count) * (random.random(count) < 0.6)
    weight = np.where(np.arange(count) < count // 3, 1, random.choice(weights, count))
    events = Events(src, random.integers(vertices, size=count), weight)
    return load_workload(events, window=count // 2, batch_size=count // 8, **options)


def assert_same_traffic(library, config, workload, algorithm, iterations=None):
    expected, rounds = [], []
    with RecordingBus(config) as python:
        driver = Driver(
            Device(python, config),
            StreamShape.of(workload),
            Scheduler(update="hau"),
            algorithm=algorithm,
            source=workload.source,
            iterations=iterations,
        )
        for batch in workload.batches:
            rounds.append(driver.step(batch).compute is not None)
            expected.append(driver.values().tolist())
    with library(config) as c:
        assert c.open_for(workload, config, algorithm, iterations=iterations or 0) == Status.OK
        for batch, computed, values in zip(workload.batches, rounds, expected, strict=True):
            assert c.apply(batch.events) == Status.OK
            if computed:
                assert c.round() == Status.OK
                assert c.values() == values
    for (settings, memory), (wanted, held) in zip(c.bus.commands, python.commands, strict=True):
        # The library sets up the compute engine when it opens, and the driver at the first round.
        engine = ("update.", "compute.")[wanted["top.command"] - 1]
        assert {n: v for n, v in settings.items() if n.startswith(engine) and v != wanted[n]} == {}
        assert memory == held
    return rounds, driver


@pytest.mark.parametrize(
    ("algorithm", "weights", "options"),
    [
        ("bfs", [1], {}),
        ("sssp", [1, 2, 7], {}),
        ("sssp", [0.5, 2.25], {"undirected": True}),
        ("sswp", [0.5, 2.25], {}),
        ("cc", [1], {}),
        ("pagerank", [1], {}),
        ("none", [3, 4], {"undirected": True}),
    ],
)
def test_the_library_and_the_driver_make_the_same_traffic(library, algorithm, weights, options):
    rounds, _ = assert_same_traffic(library, TINY, churn(weights, **options), algorithm)
    assert not all(rounds)  # some logs span two batches


def test_they_agree_on_a_fixed_number_of_iterations(library):
    assert_same_traffic(library, TINY, churn([1]), "pagerank", iterations=3)


@pytest.mark.parametrize(
    ("algorithm", "iterations"), [("cc", None), ("pagerank", 2), ("pagerank", 6)]
)
def test_they_agree_on_the_memory_that_a_round_borrows(library, algorithm, iterations):
    workload = churn([1], vertices=400)
    assert workload.batches[0].vertices <= IMPROVED.compute.capacity < workload.vertices / 2
    assert_same_traffic(library, IMPROVED, workload, algorithm, iterations)


def test_parameters_reach_the_program(library):
    triangle_with_tail = Events([0, 1, 2, 2], [1, 2, 0, 3])
    workload = load_workload(triangle_with_tail, undirected=True)
    with library(IMPROVED) as c:
        assert c.open_for(workload, IMPROVED, "kcore") == c.apply(triangle_with_tail) == Status.OK
        for k, core in ((2, [1, 1, 1, 0]), (1, [1] * 4), (3, [0] * 4)):
            assert (c.parameters(k), c.round(), c.values()) == (Status.OK, Status.OK, core)
        assert c.parameters(*[0] * 33) == Status.BAD_ARGUMENT
    with library(IMPROVED) as c:
        assert c.open_for(load_workload(triangle_with_tail), IMPROVED, "reach") == Status.OK
        assert c.parameters(*[0] * 32) == c.apply(triangle_with_tail) == c.round() == Status.OK
        assert c.values() == [2**32 - 1] * 4
        assert (c.parameters(3, 1), c.round(), c.values()) == (Status.OK, Status.OK, [2, 2, 2, 3])


def test_they_agree_when_the_indexes_must_go(library):
    workload = load_workload(Events([0] * 600, range(1, 601)), batch_size=40)
    config = TINY.with_settings({"memory.size": "126K"})
    _, driver = assert_same_traffic(library, config, workload, "bfs")
    assert driver.revision == 1


@pytest.mark.signoff
def test_they_agree_on_the_published_update_engine(library):
    config = preset("published").with_settings({"memory.size": "1M", "compute.enabled": False})
    assert_same_traffic(library, config, churn([1, 2]), "none")


def test_a_batch_that_ran_out_is_exact_once_memory_has_grown(library):
    workload, grown = churn([1, 2, 7], count=1600), 0
    model, size = Model(workload, algorithm="sssp", oca=False), 34 << 10
    with library() as c:
        assert c.open_for(workload, TINY, "sssp", size, batch_events=64) == Status.OK
        for batch in workload.batches:
            while (status := c.apply(batch.events)) == Status.OUT_OF_MEMORY:
                assert c.round() == Status.UNFINISHED
                size, grown = size + 1024, grown + 1
                assert c.c.graphtide_grow(c.state, size) == Status.OK
            assert (status, c.round()) == (Status.OK, Status.OK)
            model.step(batch)
            assert c.values() == model.values().tolist()
        assert c.round(from_scratch=True) == Status.OK
        assert c.bus.commands[-1][0]["compute.known"] == 0
        assert c.values() == model.values().tolist()
        assert (c.bus.memory[size // 4 :] == 0xDEADBEEF).all()
    assert grown > 1


def test_errors_are_reported_and_change_nothing(library):
    sssp = TINY.compute.programs.index(choose_program(TINY.compute, "sssp", True))
    good = {"vertices": 4, "batch_events": 8, "program": sssp}
    with library() as c:
        for wrong in ({"program": 99}, {"float_weights": True}, {"source": 4}, {"iterations": 2}):
            assert c.open(**good | wrong) == Status.BAD_ARGUMENT
        assert c.open(**good | {"vertices": 2**24 - 1}) == Status.OUT_OF_MEMORY
        assert c.open(**good) == Status.OK
        assert c.apply(Events([0, 1], [1, 4])) == Status.BAD_VERTEX
        assert c.apply(Events([0], [1], [-1])) == Status.BAD_ARGUMENT
        assert (c.bus.commands, c.value(0)) == ([], Status.BAD_VERTEX)
        assert c.apply(Events([0, 1], [1, 2], [2**31 - 1] * 2)) == c.round() == Status.OK
        assert c.values() == [0, 2**31 - 1, Status.OVERFLOW]


@pytest.mark.parametrize("weight", [-1.0, np.inf, np.nan])
def test_a_float_weight_that_no_path_can_use_is_refused(library, weight):
    workload = load_workload([(0, 1, 0.5)])
    with library() as c:
        assert c.open_for(workload, TINY, "sssp") == Status.OK
        assert c.apply(Events([0], [1], np.float32([weight]))) == Status.BAD_ARGUMENT
        heaviest = np.finfo(np.float32).max
        assert c.apply(Events([0], [1], np.float32([heaviest]))) == c.round() == Status.OK
        assert c.values() == [0, heaviest]


@pytest.mark.parametrize("algorithm", ["bfs", "pagerank"])
def test_a_round_may_come_before_any_edge(library, algorithm):
    workload = load_workload([(0, 1), (1, 0)])
    with library() as c:
        assert c.open_for(workload, TINY, algorithm) == Status.OK
        assert (c.apply(Events()), c.round(), c.values()) == (Status.OK, Status.OK, [])
        assert c.apply(workload.batches[0].events) == c.round() == Status.OK
        assert c.values() == ([0, 1] if algorithm == "bfs" else pytest.approx([0.5, 0.5]))


def test_an_empty_batch_does_not_bring_back_the_last_rounds_changes(library):
    workload, handed_over = load_workload([(0, 1), (1, 2)], batch_size=1), []
    with library() as c:
        assert c.open_for(workload, TINY, "bfs") == Status.OK
        for events in (*(batch.events for batch in workload.batches), Events()):
            assert c.apply(events) == c.round() == Status.OK
            handed_over.append(c.bus.commands[-1][0]["compute.inserted_count"] > 0)
        assert (handed_over, c.values()) == ([False, True, False], [0, 1, 2])


def test_another_design_is_refused(compiled):
    other = TINY.with_settings({"compute.enabled": False, "update.shared_pool": False})
    with RecordingBus(TINY) as bus:
        assert Library(compiled(other), bus).open(vertices=1) == Status.WRONG_DEVICE
