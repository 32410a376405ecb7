"""The mathematics of the equilibrium conditions, built from any game."""
