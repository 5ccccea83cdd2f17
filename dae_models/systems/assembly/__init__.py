"""Any mechanism, listed as components and the connections between them."""
