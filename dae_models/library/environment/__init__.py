"""Gravity, air and orbits, for any system that flies round a planet."""
