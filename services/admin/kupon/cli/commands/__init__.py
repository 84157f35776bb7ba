"""A file for each command or group of commands. Every file here is loaded."""
