"""What models are made of: families, relations, schedules, censoring, priors and rows."""
