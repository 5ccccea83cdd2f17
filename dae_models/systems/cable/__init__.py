"""A cable in three dimensions: between supports, or carried by a spacecraft."""
