"""Files and radios: recordings in, logs and plots out."""
