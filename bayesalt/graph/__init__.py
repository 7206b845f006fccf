"""The kernels as PyTensor Ops, PyMC distributions and PyMC models. Only this imports PyMC."""
