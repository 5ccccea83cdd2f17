"""A capsule lowered from a satellite on a long tether."""
