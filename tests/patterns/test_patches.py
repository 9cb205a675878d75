import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fe_rd.patterns.graph import connected
from fe_rd.patterns.patches import _ascending


def test_connected_parts_are_numbered_as_scipy_numbers_them():
    random = np.random.default_rng(0)
    for nodes in random.integers(1, 300, 100):
        first, second = random.integers(nodes, size=(2, random.integers(2 * nodes)))
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(nodes, nodes))
        (count, parts), expected = connected(first, second, nodes), connected_components(links, directed=False)
        assert (count, parts.tolist()) == (expected[0], expected[1].tolist())


def test_corners_are_sorted_by_height_even_where_heights_are_equal():
    random = np.random.default_rng(0)
    heights = random.integers(-3, 4, 50).astype(float)
    for count in (2, 3, 4):
        simplices = random.integers(50, size=(200, count), dtype=np.int32)
        corners, values = _ascending(simplices, heights)
        assert np.array_equal(values.T, np.sort(heights[simplices]))
        assert np.array_equal(values, heights[corners])
        assert np.array_equal(np.sort(corners.T), np.sort(simplices))
