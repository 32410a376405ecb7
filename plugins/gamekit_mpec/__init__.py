"""A gamekit solver."""
