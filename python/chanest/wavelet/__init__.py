"""The Haar transform, with an inverse that mirrors the processor of Ruiz and Michell."""
