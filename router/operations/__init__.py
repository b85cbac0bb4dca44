"""Trees of purification and swapping: their states and their counts."""
