"""How an answer depends on one prior: two curves carry it all. docs/priors.md has the formulas."""
