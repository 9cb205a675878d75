"""A run from its inputs to its summary: preparation, the time loop, and the observers of its steps."""
