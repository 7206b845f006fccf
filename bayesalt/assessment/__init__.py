"""What is to be said of a fit. The report and the command line only render it."""
