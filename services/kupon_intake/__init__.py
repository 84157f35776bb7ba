"""Reads users' files into checked facts and batches."""
