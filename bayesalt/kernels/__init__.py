"""The mathematics of the parametric models, as Numba kernels.

Every formula is stated here once, with its gradient. The optimiser and the sampler call the
kernels directly, and `bayesalt.graph` wraps the same kernels as PyTensor Ops. Family, rule, data
and prior settings are all inputs, so one compilation serves every model.
"""
