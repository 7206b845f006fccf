"""One self-contained HTML page for a fit: the answer first, and then the evidence."""
