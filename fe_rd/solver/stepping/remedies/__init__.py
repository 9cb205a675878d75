"""Changes to the discrete equations that adaptive steps make only once a run needs them. Each is a `Remedy`."""
