"""Everything that is read from or written to disk. No physics lives here."""
