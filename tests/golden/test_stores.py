import pytest
from graphtide.golden import STORES
from graphtide.golden.stores import AdjacencyStore, GraphTangoStore, StingerEdge, StingerStore
from graphtide.golden.stores.pool import Pool
from graphtide.golden.update import baseline, reordered, usc
from graphtide.streams import Events, InputError
from hypothesis import given, settings
from hypothesis import strategies as st

# A run of events on one vertex. Runs are long enough to cross every change of format both ways.
RUNS = st.tuples(
    st.integers(0, 1),
    st.builds(range, st.integers(0, 20), st.integers(0, 300), st.integers(1, 3)),
    st.integers(-3, 3),
    st.booleans(),
)


def star(store, degree):
    for target in range(1, degree + 1):
        store.insert(0, target)
    return store


def cost(store, operation, *arguments, **options):
    before = store.lines
    operation(*arguments, **options)
    return store.lines - before


@pytest.mark.parametrize("name", STORES)
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([baseline, reordered, usc]), st.lists(RUNS, max_size=4)),
        min_size=3,
        max_size=6,
    )
)
def test_every_store_and_update_behaves_as_a_dictionary(name, batches):
    store, expected = STORES[name](), [{}, {}]
    for update, runs in batches:
        rows = [(v, t, weight + t, delete) for v, run, weight, delete in runs for t in run]
        absent = 0
        for vertex, target, weight, delete in rows:
            if delete:
                absent += expected[vertex].pop(target, None) is None
            else:
                expected[vertex][target] = weight
        assert len(update(store, Events(*zip(*rows, strict=True))).absent_deletes) == absent
        for vertex, edges in enumerate(expected):
            assert sorted(store.neighbours(vertex)) == sorted(edges.items())


@pytest.mark.parametrize(
    ("name", "degree", "most_searched"),
    [("adjacency", 70, 71), ("stinger", 70, 71), ("graphtango", 70, 64), ("graphtango", 127, 64)],
)
def test_churn_on_a_hub_has_bounded_probes_and_memory(name, degree, most_searched):
    """100,000 events: each insertion is of a neighbour never seen, each deletion of the oldest."""
    store = star(STORES[name](), degree)
    footprint, lines, longest = store.footprint(), store.lines, 0
    for oldest in range(1, 50_001):
        new = (oldest + degree) ** 2 % (2**31 - 1)  # scattered, so that hashes collide
        before = store.searched
        store.insert(0, new)
        between = store.searched
        assert store.delete(0, oldest if oldest <= degree else oldest**2 % (2**31 - 1))
        longest = max(longest, between - before, store.searched - between)
    assert len(store.neighbours(0)) == degree
    assert longest <= most_searched
    assert store.footprint() == footprint
    assert store.lines - lines < 100_000 * {"adjacency": 11, "stinger": 24, "graphtango": 6}[name]


def test_an_adjacency_list_pays_for_each_line_up_to_the_match():
    store = star(AdjacencyStore(), 32)
    assert cost(store, store.insert, 0, 8) == 1 + 1
    assert cost(store, store.insert, 0, 9) == 1 + 2
    assert cost(store, store.delete, 0, 99) == 1 + 4
    assert cost(store, store.insert, 0, 33) == 1 + 4 + 5  # the array moves
    assert cost(store, store.delete, 0, 1) == 1 + 1 + 1  # the last edge fills the hole
    assert store.neighbours(0)[0] == (33, 1)
    assert cost(store, store.neighbours, 0) == 1 + 4


def test_graphtango_grows_and_shrinks_through_its_formats():
    store, changes = GraphTangoStore(), []
    steps = [(store.insert, n, n) for n in range(1, 201)]
    steps += [(store.delete, n, n - 1) for n in range(200, 0, -1)]
    for operation, target, degree in steps:
        before = store.format_of(0)
        operation(0, target)
        if store.format_of(0) != before:
            changes.append((degree, store.format_of(0)))
    assert changes == [(8, "array"), (65, "hashed"), (32, "array"), (4, "inline")]
    footprint = store.footprint()
    assert star(store, 200).footprint() == footprint  # the pool had every block


def test_graphtango_serves_a_low_degree_from_one_line():
    store = star(GraphTangoStore(), 6)
    assert cost(store, store.insert, 0, 7) == 1
    assert cost(store, store.neighbours, 0) == 1
    assert cost(store, store.delete, 0, 2) == 1


@pytest.mark.parametrize("degree", [100, 10_000])
def test_graphtango_finds_an_edge_of_a_hub_in_three_lines(degree):
    store = star(GraphTangoStore(), degree)
    lines = sum(cost(store, store.insert, 0, target, 5) for target in range(1, 101))
    assert 300 <= lines <= 310  # the vertex, the index and the edge


def test_the_pool_reuses_a_block_within_its_power_of_two():
    pool = Pool()
    first, second = pool.allocate(20), pool.allocate(1)
    assert (first, second, len(pool.cells)) == (0, 32, 40)
    pool.free(first, 20)
    assert pool.allocate(16) == 40
    assert pool.allocate(32) == first


def test_stinger_increments_and_keeps_two_timestamps():
    store = StingerStore()
    for store.now, weight in [(3, 10), (8, 5)]:
        store.increment(0, 1, weight)
    assert store.edges_of(0) == [StingerEdge(0, 1, 0, weight=15, created=3, modified=8)]
    store.now = 9
    assert (store.touch(0, 1), store.touch(0, 2)) == (True, False)
    assert store.edges_of(0) == [StingerEdge(0, 1, 0, weight=15, created=3, modified=9)]


def test_stinger_keeps_an_edge_of_each_type():
    store = StingerStore()
    store.insert(0, 1, 5, edge_type=1)
    store.insert(0, 1, 6, edge_type=2)
    store.insert(2, 1, 7, edge_type=2)
    store.set_vertex_type(2, 4)
    assert [store.vertex_type(vertex) for vertex in range(3)] == [0, 0, 4]
    assert [store.degrees(vertex) for vertex in range(3)] == [(2, 0), (0, 3), (1, 0)]
    assert [edge.weight for edge in store.edges_of(0, edge_type=2)] == [6]
    assert [edge.weight for edge in store.edges_of_type(2)] == [6, 7]
    assert cost(store, store.edges_of_type, 1) == 3  # the array, one header, one line of edges
    assert (store.delete(0, 1), store.delete(0, 1, edge_type=2)) == (False, True)
    assert store.neighbours(0) == [(1, 5)]
    assert store.degrees(1) == (0, 2)


def test_stinger_fills_the_first_hole_before_it_adds_a_block():
    store = star(StingerStore(block_edges=2), 4)
    for target in (4, 2):
        store.delete(0, target)
    for target in (5, 6, 7):
        store.insert(0, target)
    assert [target for target, _ in store.neighbours(0)] == [1, 5, 3, 6, 7]
    assert cost(store, store.neighbours, 0) == 1 + 3 * 2


def test_stinger_skips_blocks_outside_the_times_asked_for():
    store = StingerStore()
    for store.now in range(96):
        store.insert(0, store.now)
    assert [edge.target for edge in store.edges_of(0, since=40, until=42)] == [40, 41, 42]
    assert cost(store, store.edges_of, 0, since=40, until=42) == 1 + 3 + 8
    store.touch(0, 1)
    assert [edge.target for edge in store.edges_of_type(0, since=95)] == [1, 95]


def test_stinger_refuses_empty_blocks():
    with pytest.raises(InputError, match="at least one edge"):
        StingerStore(block_edges=0)
