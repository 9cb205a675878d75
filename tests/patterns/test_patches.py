import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fe_rd.patterns.patches import _connected


def test_connected_parts_are_numbered_as_scipy_numbers_them():
    random = np.random.default_rng(0)
    for nodes in random.integers(1, 300, 100):
        first, second = random.integers(nodes, size=(2, random.integers(2 * nodes)))
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(nodes, nodes))
        (count, parts), expected = _connected(first, second, nodes), connected_components(links, directed=False)
        assert (count, parts.tolist()) == (expected[0], expected[1].tolist())
