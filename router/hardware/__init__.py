"""Pairs, nodes and models: what the hardware does to a state."""
