"""Comparisons, sweeps and merger tables."""
