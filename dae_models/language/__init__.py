"""Variables, equations, connectors, energies and events: how a model is declared."""
