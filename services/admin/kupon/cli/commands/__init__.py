"""A file for each command or group of commands. `kupon.cli.main` imports every file here."""
