"""The channel sounder: finding a training, following it, and estimating from it."""
