"""The `rim-dolfinx` command."""
