"""Equalisers computed from a channel estimate."""
