import numpy as np
import pytest
import scipy.sparse as sp

from sdpconv.numerics.blocks import block_pieces, block_positions, block_starts


@pytest.mark.parametrize("blocks", [(), (1,), (4,), (2, 5, 3)])
def test_columns_list_each_lower_triangle_by_rows(blocks):
    places = [(block, i, j) for block, order in enumerate(blocks) for i in range(order) for j in range(i + 1)]
    assert block_starts(blocks).tolist() == [*(n for n, place in enumerate(places) if place[1] == 0), len(places)]
    assert list(zip(*block_positions(blocks, np.arange(len(places))), strict=True)) == places


def test_rows_are_cut_at_the_blocks_whatever_the_order_of_their_entries():
    matrices = sp.csr_array(([1.0, 2, 3, 4], [8, 0, 3, 4], [0, 3, 3, 4]), shape=(3, 9))
    rows, block, pieces = block_pieces((2, 3), matrices)
    assert (rows.tolist(), block.tolist()) == ([0, 0, 2], [0, 1, 1])
    assert (pieces.indptr.tolist(), pieces.indices.tolist(), pieces.data.tolist()) == (
        [0, 1, 3, 4],
        [0, 0, 5, 1],
        [2, 3, 1, 4],
    )
    assert matrices.indices.tolist() == [8, 0, 3, 4]
