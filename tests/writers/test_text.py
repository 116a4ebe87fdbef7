import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdpconv.numerics.arrays import triangle_index, triangle_position
from sdpconv.writers.text import lines


@given(st.lists(st.tuples(st.integers(0, 2**40), st.floats(allow_nan=False, allow_infinity=False)), min_size=1))
def test_every_number_reads_back_exactly(pairs):
    integers, floats = map(np.array, zip(*pairs, strict=True))
    written = [line.split() for line in lines(integers, b" ", floats, b"\n").decode().splitlines()]
    assert [(int(integer), float(number)) for integer, number in written] == pairs


def test_numbers_are_as_short_as_they_can_be():
    assert lines(np.array([0, 10, 9]), b":", np.array([-0.0, 2.0, 0.1]), b" ") == b"0:0 10:2 9:0.1 "


def test_triangle_positions_survive_huge_orders():
    rows = np.repeat([0, 1, 65_536, 200_000_000], 2)
    columns = rows * np.tile([0, 1], 4)
    assert np.array_equal(triangle_position(triangle_index(rows, columns)), (rows, columns))
