"""Results to one document tree, then to HTML, with figures and CSV tables beside it."""
