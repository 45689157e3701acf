import pytest
from graphtide.streams import Events, InputError, load_workload


@pytest.fixture(scope="session")
def rows():
    """A workload's stream as (src, dst, weight) by label, with "d" for a deletion's weight."""

    def rows(workload, events=None):
        if events is None:
            events = Events.concatenate(batch.events for batch in workload.batches)
        columns = (events.src, events.dst, events.weight, events.delete)
        return [
            (workload.labels[src], workload.labels[dst], "d" if delete else weight)
            for src, dst, weight, delete in zip(*(each.tolist() for each in columns), strict=True)
        ]

    return rows


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Write text or bytes to a file of the given name, and load it."""
    folder = tmp_path_factory.mktemp("graphs")

    def load(content, name="graph.txt", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_workload(path, **options)

    return load


@pytest.fixture(scope="session")
def read(load, rows):
    return lambda *arguments, **options: rows(load(*arguments, **options))


@pytest.fixture(scope="session")
def refusal(load):
    """The message with which a file is refused."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            load(*arguments, **options)
        return str(caught.value)

    return refusal
