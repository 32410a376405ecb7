"""Product tables, game files, saved results and the PyBLP import."""
