"""From a declared model to an index-reduced DAE."""
