"""Random numbers by node that do not depend on the partition: SplitMix64 (Steele, Lea and Flood 2014)."""

import numpy as np


def noise(seed: int, species: int, numbers: np.ndarray) -> np.ndarray:
    """Draw a value in [-1, 1] for each node, by hashing the node's number."""
    stream = np.random.SeedSequence([seed, species]).generate_state(1, np.uint64)
    bits = stream + numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return (bits >> np.uint64(11)) * 2.0**-52 - 1
