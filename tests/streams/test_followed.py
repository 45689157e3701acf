"""Following a file, and the columns of rows that come one by one."""

import threading

import pytest
from graphtide.streams import InputError
from graphtide.streams.live import LiveStream

HEADER = "src dst weight\n"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def follow(path, *steps, **options):
    """The stream, and its edges so far. Each pause takes the next step, and the last one stops."""
    stream, edges, left = LiveStream(path, pause=0.01, **options), [], list(steps)

    def on_pause():
        (left.pop(0) if left else stream.stop)()

    def gather():
        for batch in stream.batches:
            events, names = batch.events, stream.labels
            rows = zip(events.src, events.dst, events.weight, strict=True)
            edges.extend(f"{names[src]} {names[dst]} {weight}" for src, dst, weight in rows)
        return edges

    stream.on_pause = on_pause
    return stream, gather, edges


@pytest.fixture
def log(tmp_path):
    append(tmp_path / "log", HEADER + "1 2 5\n")
    return tmp_path / "log"


def test_a_row_is_applied_only_when_it_is_whole(log):
    append(log, "2 3 2")
    stream, gather, _ = follow(log, lambda: append(log, "500\n3 4 1"))
    assert gather() == ["1 2 5", "2 3 2500"]
    assert "no line end" in stream.remarks()[0]


def test_a_file_that_is_renamed_is_read_to_its_end_before_its_successor(log):
    old = log.with_name("log.1")

    def rename():
        log.rename(old)
        log.touch()
        append(old, "2 3 1\n")

    def go_on():
        append(old, "3 4 1\n")
        append(log, HEADER + "4 5 1\n")

    assert follow(log, rename, go_on)[1]() == ["1 2 5", "2 3 1", "3 4 1", "4 5 1"]


@pytest.mark.parametrize("count", [1, 9])
def test_a_truncated_file_is_read_from_its_start_however_far_it_has_grown(log, count):
    rows = [f"2 {n} 7" for n in range(count)]
    assert follow(log, lambda: log.write_text("\n".join(rows) + "\n"))[1]() == ["1 2 5", *rows]


@pytest.mark.parametrize("how", ["truncated", "replaced"])
def test_a_row_that_rotation_cuts_is_refused(log, how):
    def rotate():
        if how == "replaced":
            log.unlink()
        log.write_text("00 4 1\n")

    append(log, "2 3 2")
    _, gather, edges = follow(log, rotate)
    with pytest.raises(InputError, match=f"{how} in the middle of a row"):
        gather()
    assert edges == ["1 2 5"]


def test_idle_does_not_end_a_row_that_was_being_written(log):
    _, gather, edges = follow(log, lambda: append(log, "2 3 2"), idle=1)
    with pytest.raises(InputError, match="idle in the middle of a row"):
        gather()
    assert edges == ["1 2 5"]


def test_rows_that_wait_for_their_pause_are_applied_at_a_stop(log):
    append(log, "2 3 1\n3 4 1\n")
    stream = LiveStream(log, batch_size=2, pause=1e9)
    next(stream.batches)
    threading.Timer(0.1, stream.stop).start()
    assert [batch.size for batch in stream.batches] == [1]


@pytest.mark.parametrize("row", ["1700000000 1 2", "1 2 1700000000"])
def test_a_lone_first_row_that_leaves_a_doubt_is_refused(tmp_path, row):
    append(tmp_path / "log", row + "\n")
    with pytest.raises(InputError, match="--columns"):
        LiveStream(tmp_path / "log", pause=0.01)


def test_columns_that_later_rows_contradict_stop_the_stream(tmp_path):
    rows = [f"{100 + 3 * n} {n * n % 17} {n * 5 % 19}\n" for n in range(60)]
    append(tmp_path / "log", rows[0])
    _, gather, edges = follow(tmp_path / "log", lambda: append(tmp_path / "log", "".join(rows[1:])))
    with pytest.raises(InputError, match="--columns time,src,dst"):
        gather()
    assert len(edges) == 1


def test_a_trickle_that_never_pauses_is_applied_all_the_same(log):
    done = threading.Event()

    def trickle():
        while not done.wait(0.005):
            append(log, "2 3 1\n")

    threading.Thread(target=trickle).start()
    try:
        with LiveStream(log, batch_size=2000, pause=0.05) as stream:
            assert max(next(stream.batches).size for _ in range(2)) < 2000
    finally:
        done.set()


def test_a_few_rows_that_a_file_would_refuse_are_refused_at_the_stop(tmp_path):
    append(tmp_path / "log", "1 2 50 1\n")
    _, gather, _ = follow(tmp_path / "log", lambda: append(tmp_path / "log", "2 3 40 2\n"))
    with pytest.raises(InputError, match="--columns"):
        gather()
