"""Time series: from a file's column to one value for each step of the span."""
