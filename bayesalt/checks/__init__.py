"""Checks that take fits and return tables."""
