"""The command line: a thin layer over the systems and the result files."""
