"""Moving a stream in frequency, and changing its rate."""
