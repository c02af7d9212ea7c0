"""What is sent: sequences, pulses, each standard's training, and presets of them."""
