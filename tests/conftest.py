import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real graphs; tests that use it skip when it is absent."""
    folder = os.environ.get("GRAPHTIDE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real graphs: set GRAPHTIDE_DATA to their folder")
    return Path(folder).resolve()
