"""The imperialist competitive algorithm and its modified form."""
