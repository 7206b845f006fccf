"""NUTS, the coordinates in which it moves, and its diagnostics. No model is known here."""
