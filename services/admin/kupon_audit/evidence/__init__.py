"""One file that proves a value or a restatement to an outsider, and the check of such a file."""
