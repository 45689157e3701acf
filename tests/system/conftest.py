import runpy

import numpy as np
import pytest
from amaranth import Mux
from graphtide import golden
from graphtide.hdl import compute, preset

from .rounds import EXAMPLE, SLICED


@pytest.fixture
def improved(monkeypatch):
    """The `SLICED` design, with the example's program and one that multiplies floats."""
    for table in (compute.programs.table._programs, golden.algorithms._algorithms):
        for name in ("charge", "reliability"):
            monkeypatch.setitem(table, name, None)  # so that it is removed afterwards
    runpy.run_path(str(EXAMPLE))
    shared = {"name": "reliability", "reduce": "max"}
    compute.register(
        compute.VertexProgram(
            initial=lambda vertex, source: Mux(vertex == source, 0x3F80_0000, 0),
            process_edge=compute.FloatMultiply,
            weights="float",
            **shared,
        )
    )
    golden.register(
        golden.VertexProgram(
            initial=lambda vertex, source: vertex == source,
            process_edge=np.multiply,
            weighted=True,
            **shared,
        )
    )
    return preset("tiny").with_settings(SLICED)


@pytest.fixture
def published(improved):
    """The published machine of the same sizes."""
    return improved.with_settings({"top.design": "published"})
