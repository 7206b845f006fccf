"""The interface that a model meets, and every fit and question that is built on it."""
