"""The keys under which a scenario lists each kind of component."""
