import os
from pathlib import Path
from types import SimpleNamespace

import pytest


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
