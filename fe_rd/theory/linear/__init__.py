"""Linear stability of a uniform state: dispersion relations, unstable bands, and a domain's modes."""
