"""The low end of a definite pencil, with work and memory in proportion to the unknowns."""
