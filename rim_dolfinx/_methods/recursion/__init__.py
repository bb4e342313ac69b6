"""The recursive integral method, and the examiners that judge its boxes."""
