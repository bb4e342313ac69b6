"""Jobs that a seed draws, so that a figure can come from problems that nobody has tuned for."""
