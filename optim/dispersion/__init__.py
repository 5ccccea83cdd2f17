"""Uncertain scenarios: the cases of a robust design, and runs of one law over many samples."""
