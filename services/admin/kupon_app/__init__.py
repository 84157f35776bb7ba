"""Everything a person can ask or do, shared by the command line and the gateway."""
