"""Optimisation, sampling, resampling, and the results that they give."""
