"""Publication: puts values, bases and notices before the public."""
