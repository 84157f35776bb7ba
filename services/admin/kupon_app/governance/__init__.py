"""Taking things back and asking a second person: withdrawals, an index's life, the policy."""
