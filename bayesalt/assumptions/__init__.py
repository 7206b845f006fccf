"""Tests of what an extrapolation rests on: the relation, a common shape, and the family.

A model describes itself as a `Regression`. Its variants are that regression with other columns, so
the kernels fit them all, however the model itself is computed.
"""
