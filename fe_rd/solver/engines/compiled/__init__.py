"""The engine that generates C for a model's terms, and runs it on the problem's arrays. `c/` holds the kernels."""
