"""Plots, and the live display."""
