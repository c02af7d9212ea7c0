"""The training-based estimators of Özen and others: correlation, LS, a-BLUE and BLUE."""
