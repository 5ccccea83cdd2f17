"""Declare a system once, as equations, and simulate it with its constraints held."""
