"""Signals and channels with known contents, for the demo, the examples, tests and benchmarks."""
