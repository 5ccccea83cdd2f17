"""Integration, events, statics and modes of a compiled model."""
