"""A shadow run: our index beside the published one."""
