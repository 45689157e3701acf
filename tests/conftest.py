import os
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from graphtide.hdl.top.register_map import IDENTITY, register_map


def pytest_make_parametrize_id(val, argname):
    """Bytes stay out of a test's name: an archive holds the time, so workers would disagree."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def heeding_ctrl_c():
    """A shell's background job ignores SIGINT, and so would every process that a test starts."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of real graphs; tests that use it skip when it is absent."""
    folder = os.environ.get("GRAPHTIDE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real graphs: set GRAPHTIDE_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture
def graphtide(capsys):
    """Runs one command in this process; gives its exit `code`, `out` and `err`."""
    from graphtide.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=out, err=err)

    return run


class MemoryOnly:
    """A bus with a dirty memory and just enough registers to be recognised."""

    def __init__(self, config):
        self.words = np.full(config.memory.size // 4, 0xDEADBEEF, np.uint32)
        self.read_register = {0: IDENTITY, 4: register_map(config).fingerprint}.__getitem__

    def read_words(self, address, count):
        return self.words[address // 4 :][:count]

    def write_words(self, address, words):
        self.read_words(address, len(words))[:] = words


@pytest.fixture
def bare_memory():
    """Makes a bus for testing host code that only reads and writes memory."""
    return MemoryOnly
