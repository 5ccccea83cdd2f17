"""Ready-made components: physics, and no solver."""
