"""Examiners: each judges one box as empty, resolved, or to be split."""
