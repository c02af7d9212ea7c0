"""Equalisers: MMSE designs from a channel estimate, their blocks, and a blind one."""
