"""Measurements of speed, memory and agreement with the papers. Each `table()` gives a Markdown section."""
