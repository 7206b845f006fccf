"""A model that the user writes in PyMC. It computes in PyTensor."""
