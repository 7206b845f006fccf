"""A model that the user writes in PyMC, and its engine, which computes in PyTensor."""
