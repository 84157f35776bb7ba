"""Deals, quotes and daily prices: from text columns to integers, to a spool by day, to batches."""
