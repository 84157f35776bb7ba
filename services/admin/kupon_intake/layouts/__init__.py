"""The columns of every known table, and how a header is matched to one of them."""
