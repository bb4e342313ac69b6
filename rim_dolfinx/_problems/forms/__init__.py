"""From UFL and compiled forms to matrices, and from vectors back to Functions."""
