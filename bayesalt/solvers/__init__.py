"""Optimisers, the profile, quadrature and roots. Arrays go in and come out; no model is known."""
