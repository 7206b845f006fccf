"""Planning a test before it is run: its precision, the best plan, and demonstration tests."""
