"""The built-in demand systems, one to a file."""
