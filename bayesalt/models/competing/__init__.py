"""Independent failure modes, each with a regression model of its own."""
