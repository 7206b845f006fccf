"""Observations that are lives: their likelihood's maximum, and their simulation."""
