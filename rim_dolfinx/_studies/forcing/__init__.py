"""What a problem does when it is driven: its response to a load, and its gain."""
