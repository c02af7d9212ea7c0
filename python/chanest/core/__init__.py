"""What every floor uses: argument checks, messages, and small spectral helpers."""
