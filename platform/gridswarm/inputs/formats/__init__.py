"""One module for each kind of file that holds tables. Each returns sheets of named columns."""
