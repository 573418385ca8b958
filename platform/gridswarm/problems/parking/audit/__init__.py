"""A parking plan checked and priced by plain code that shares nothing with the search's kernels."""
