"""Wu's exponential step-stress model, with his confidence regions."""
