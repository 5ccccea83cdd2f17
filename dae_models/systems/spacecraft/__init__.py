"""A rigid hub with flexible appendages, its attitude control and its slews."""
