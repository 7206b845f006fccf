"""Helpers that know nothing of life tests: arguments, files, display and workers."""
