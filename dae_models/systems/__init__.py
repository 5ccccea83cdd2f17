"""The systems that a scenario can name: a schema and an assembly each."""
