"""The blind receiver: from an unknown linear modulation to its symbols and its channel."""
