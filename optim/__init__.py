"""Optimal control of the models declared with `dae_models`."""
