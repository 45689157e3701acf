import numpy as np
import pytest
from graphtide.hdl.memory.layout import VERTEX_BITS
from graphtide.hdl.update.abi import SLOTS_PER_BUCKET
from graphtide.hdl.update.records import home_bucket


@pytest.mark.parametrize("buckets", [1 << bits for bits in range(5, 17)])
def test_ids_a_power_of_two_apart_spread_over_the_buckets(buckets):
    ids = np.arange(buckets * SLOTS_PER_BUCKET)
    for shift in range(VERTEX_BITS - int(ids[-1]).bit_length() + 1):
        loads = np.bincount(home_bucket(ids << shift, buckets - 1))
        assert loads.max() <= 2 * SLOTS_PER_BUCKET, shift
