"""Life data: the container, the readers and the bundled sets."""
