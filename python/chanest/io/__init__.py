"""Files and radios: recordings in, logs out."""
