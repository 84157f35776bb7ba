"""Reference facts: made from the native tables, collected, and checked against each other."""
