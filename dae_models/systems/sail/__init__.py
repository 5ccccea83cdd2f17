"""A spinning solar sail whose blades are unreeled from its hub."""
