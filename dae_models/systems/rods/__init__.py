"""A free planar hub with a chain of elastic rods that open and latch."""
