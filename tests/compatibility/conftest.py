from pathlib import Path

import pytest


@pytest.fixture(params=["2ffba78", "dc1f87b"])
def release(request):
    """The files that a release itself wrote. They are never made again from later code."""
    return Path(__file__).with_name(request.param)
