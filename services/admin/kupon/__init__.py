"""The command line, the embedded stack and the demo market."""
