"""A microgrid as a problem for the search."""
