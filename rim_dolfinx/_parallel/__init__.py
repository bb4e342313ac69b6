"""Rows, groups, collective errors, and the limits of the machine."""
