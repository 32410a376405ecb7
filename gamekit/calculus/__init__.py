"""Payoffs traced to expressions, with derivatives and interval ranges. The only user of CasADi."""
