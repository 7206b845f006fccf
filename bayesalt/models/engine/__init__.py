"""The engine of the built-in models, which computes in the Numba kernels."""
