"""libgraphtide on the native harness, and held to the Python driver's traffic."""

import ctypes
import subprocess
from contextlib import contextmanager
from ctypes import CFUNCTYPE, byref, c_bool, c_double, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from functools import cache
from itertools import product

import numpy as np
import pytest
from graphtide.firmware.host.compute.driver import choose_program
from graphtide.firmware.host.device import Device, DeviceFault
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.golden import Model, Scheduler
from graphtide.hdl import preset
from graphtide.hdl.top.engine import Fault
from graphtide.hdl.top.register_map import register_map
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Events, load_workload
from graphtide.synth.bundle.contents import host_files

TINY = preset("tiny").with_settings({"memory.size": "1M"})
IMPROVED = TINY.with_settings(
    {"compute.algorithms": "cc,pagerank,ppr,reach,kcore", "compute.vertex_buffer": 32}
)
STATUSES = "OK WRONG_DEVICE BAD_ARGUMENT BAD_VERTEX OUT_OF_MEMORY UNFINISHED OVERFLOW DEVICE_FAULT"
Status = IntEnum("Status", f"{STATUSES} TIMEOUT", start=0)
BARRIER = 0xFFFF  # the platform reports each one as a read of this offset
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


class State(ctypes.Structure):
    _fields_ = (
        *(("vertices", c_uint32), ("cycles", c_uint64), ("error", c_uint32)),
        *(("timeout_cycles", c_uint64), ("rest", c_uint32 * 64)),
    )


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
        arguments = [f"-DGRAPHTIDE_BARRIER()=bus_read({BARRIER})", "libgraphtide.c", "platform.c"]
        subprocess.run([*command.split(), *arguments], cwd=folder, check=True)
        return folder / "library.so"

    return build


class RecordingBus(NativeBus):
    """Notes, at each command, every register that the host has set and all of graph memory."""

    def __init__(self, config, **options):
        super().__init__(build_design(config), config, **options)
        self.registers = register_map(config)
        self.commands, self._settings = [], {}
        self.memory[:] = 0xDEADBEEF

    def write_register(self, offset, value):
        self._settings[offset] = value
        if offset == self.registers["top.reset"].offset:
            self._settings.clear()
        if offset == self.registers["top.command"].offset:
            settings = {
                name: self._settings.get(placed.offset, placed.register.init)
                for name, placed in self.registers.items()
            }
            self.commands.append((settings, hash(self.memory.tobytes())))
        super().write_register(offset, value)


class Library:
    """`traffic` names each access. `on_poll` runs before the status of a run is read."""

    def __init__(self, path, bus):
        self.bus, self.c = bus, ctypes.CDLL(str(path))
        self._callbacks = READ(self._read), WRITE(self._write)
        self.c.attach(*self._callbacks)
        self.state = ctypes.pointer(State())
        self.traffic, self.stuck, self.faults, self._running = [], {}, [], False
        self.on_poll = lambda: bus.wait(10_000_000)
        self._names = {at: name for name, placed in bus.registers.items() for at in placed.span}

    def _read(self, offset):
        name = self._names.get(offset, "barrier")
        self.traffic.append(name)
        if offset == BARRIER or name in self.stuck:
            return self.stuck.get(name, 0)
        try:
            if name == "top.status" and self._running:
                self.on_poll()
            return self.bus.read_register(offset)
        except DeviceFault as fault:  # ctypes would only print it
            self.faults.append(fault)
            return 0

    def _write(self, offset, value):
        self.traffic.append(f"set {self._names[offset]}")
        self._running = self._names[offset] == "top.command"
        self.bus.write_register(offset, value)

    def set(self, name, value):
        self.bus.write_register(self.bus.registers[name].offset, value)

    def open(self, size=None, shift=0, **options):
        memory = c_void_p(self.bus.memory.ctypes.data + shift)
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
        return [self.value(vertex) for vertex in range(self.state[0].vertices)]


@pytest.fixture
def library(compiled):
    @contextmanager
    def attach(config=TINY, **options):
        with RecordingBus(config, **options) as bus:
            yield (attached := Library(compiled(config), bus))
        assert attached.faults == []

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
        assert c.round() == Status.BAD_ARGUMENT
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


def test_they_agree_with_the_run_time_switches_off(library):
    switches = ("binning", "packing", "gradual_start", "adaptive_repair")
    config = IMPROVED.with_settings({f"compute.{name}": False for name in switches})
    for algorithm in ("cc", "pagerank"):
        assert_same_traffic(library, config, churn([1], count=200, vertices=400), algorithm)


@pytest.mark.signoff
def test_they_agree_on_the_published_machine(library):
    config = TINY.with_settings({"top.design": "published"})
    assert_same_traffic(library, config, churn([1, 2]), "none")
    assert_same_traffic(library, config, churn([1, 2]), "pagerank")


def test_a_batch_that_ran_out_is_exact_once_memory_has_grown(library):
    workload, grown = churn([1, 2, 7], count=1600), 0
    model, size = Model(workload, algorithm="sssp", oca=False), 34 << 10
    with library() as c:
        assert c.open_for(workload, TINY, "sssp", size, batch_events=64) == Status.OK
        for batch in workload.batches:
            while (status := c.apply(batch.events)) == Status.OUT_OF_MEMORY:
                for other in (Events(), Events([0], [0], [1], [True])):
                    assert c.apply(other) == c.round() == Status.UNFINISHED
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


def start(c, algorithm="sssp", **options):
    """The path 0, 1, 2 in a room of eight vertices, and a round on it."""
    program = TINY.compute.programs.index(choose_program(TINY.compute, algorithm, True))
    options = {"vertices": 8, "batch_events": 600, "program": program} | options
    assert c.open(**options) == c.apply(Events([0, 1], [1, 2], [5, 3])) == c.round() == Status.OK
    return options


def test_an_open_that_is_refused_leaves_the_graph_working(library):
    with library() as c:
        good, before = start(c), c.bus.memory.copy()
        c.traffic.clear()
        for wrong in ({"program": 99}, {"float_weights": True}, {"iterations": 2}, {"shift": 1}):
            assert c.open(**good | wrong) == Status.BAD_ARGUMENT
        assert c.open(**good | {"vertices": 2**24 - 1}) == Status.OUT_OF_MEMORY
        for base, shift in ((0x1004, 4), (0x1004, 0), (0x1000, 4), (2**32 - 64, 0)):
            c.set("top.memory_base", base)
            assert c.open(**good, shift=shift) == Status.BAD_ARGUMENT
        c.set("top.memory_base", 0)
        assert not any(access.startswith("set") for access in c.traffic)
        assert (c.bus.memory == before).all()
        assert c.apply(Events([2], [3], [1])) == c.round() == Status.OK
        assert c.values() == [0, 5, 8, 9]


@pytest.mark.parametrize(("algorithm", "no_path"), [("sssp", np.inf), ("sswp", 0), ("pagerank", 0)])
def test_no_path_leads_to_an_id_that_the_round_had_not_seen(library, algorithm, no_path):
    with library() as c:
        start(c, algorithm)
        assert c.apply(Events([2], [3])) == Status.OK
        assert [repr(c.value(vertex)) for vertex in (3, 7)] == [repr(float(no_path))] * 2
        assert c.value(8) is Status.BAD_VERTEX


def test_barriers_surround_each_run(library):
    with library() as c:
        start(c)
    commands = [k for k, access in enumerate(c.traffic) if access == "set top.command"]
    run = ["barrier", "set top.command", "top.status", "barrier"]
    assert [c.traffic[k - 1 : k + 3] for k in commands] == [run] * 2


def reset_before(c):
    c.bus.reset()


def reset_during(c):
    resets = [c.bus.reset]
    c.on_poll = lambda: resets and resets.pop()()


def trip_the_watchdog(c):
    c.set("top.watchdog", 1)


def stop_the_clock(c):
    c.on_poll, c.stuck = lambda: None, {"top.cycles": 0}


def allow_little_time(c):
    c.on_poll, c.state[0].timeout_cycles = lambda: None, 100


@pytest.mark.parametrize(
    ("mishap", "status", "error"),
    [
        (reset_before, Status.DEVICE_FAULT, Fault.NONE),
        (reset_during, Status.DEVICE_FAULT, Fault.NONE),
        (trip_the_watchdog, Status.DEVICE_FAULT, Fault.HUNG),
        (stop_the_clock, Status.TIMEOUT, Fault.NONE),
        (allow_little_time, Status.TIMEOUT, Fault.NONE),
    ],
)
def test_a_mishap_is_reported_until_the_graph_is_opened_again(library, mishap, status, error):
    with library(stalls=0.3) as c:
        start(c, vertices=600)
        waits = c.on_poll
        mishap(c)
        assert c.apply(Events([0] * 599, range(1, 600))) == status
        assert c.state[0].error == error.value
        assert c.apply(Events()) == c.round() == c.value(0) == status
        c.on_poll, c.stuck = waits, {}
        c.set("top.watchdog", 10_000)
        start(c)
        assert c.values() == [0, 5, 8]


def test_a_reset_at_any_moment_of_a_run_lets_every_burst_end(library):
    """The memory is slow and is not reset, so an answer to an old request would do harm."""
    events = churn([1, 2, 7]).batches[0].events
    with library(TINY.with_settings({"memory.latency": 60}), stalls=0.3) as c:
        for cycles, command in product((1, 150, 400, 900, 2000), (1, 2)):
            start(c, vertices=150)
            assert c.values() == [0, 5, 8]
            assert c.apply(events) == Status.OK
            c.set("top.command", command)
            c.bus.wait(cycles)
            assert c.c.graphtide_reset() == Status.OK
            before = c.bus.memory.copy()
            assert not c.bus.wait(300)
            assert (c.bus.memory == before).all()
            assert c.round() == Status.DEVICE_FAULT


def test_a_reset_that_never_ends_is_a_time_out(library):
    with library() as c:
        good = start(c)
        c.stuck = {"top.status": 1}
        assert c.open(**good) == c.round() == Status.TIMEOUT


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
    other = TINY.with_settings({"compute.enabled": False, "top.design": "published"})
    with RecordingBus(TINY) as bus:
        assert Library(compiled(other), bus).open(vertices=1) == Status.WRONG_DEVICE
