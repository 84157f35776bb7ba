"""The reference facts, as every service folds them from the log."""
