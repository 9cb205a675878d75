"""The mean and the variance of a field over its domain."""

import numpy as np


def mean_and_variance(values: np.ndarray, masses: np.ndarray) -> tuple[float, float]:
    """Average nodal values, and then their squared deviations, with the lumped masses as weights."""
    mean = np.average(values, weights=masses)
    return mean, np.average((values - mean) ** 2, weights=masses)
