"""Reports and saved fits."""
