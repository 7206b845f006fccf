"""The mathematics of the built-in models, as Numba kernels.

Every formula is stated here with its gradient, and the optimiser and the sampler call it directly.
Family, rule, data and prior settings are all inputs, so one compilation serves every model.
"""
