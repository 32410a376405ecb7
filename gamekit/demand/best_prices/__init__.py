"""Exact best responses to simulated customers."""
