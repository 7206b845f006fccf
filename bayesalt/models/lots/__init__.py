"""A normal effect of each lot on log life, for the regression models."""
