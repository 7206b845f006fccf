"""The built-in models' common structure: a family and a design, computed in Numba kernels."""
