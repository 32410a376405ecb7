"""Merger simulation: calibration, the report, and the measures that analysts expect."""
