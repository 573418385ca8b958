"""A data file as a table of named columns, with its numbers and units."""
