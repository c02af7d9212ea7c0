"""What all the other packages use: argument checks, messages, noise and spectral helpers."""
