"""Optimiser, sampler and profile. Arrays go in and arrays come out; no model is known here."""
