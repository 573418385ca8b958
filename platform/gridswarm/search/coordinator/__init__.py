"""The coordinator: it runs the islands in epochs, and migrates elites between them."""
