"""Graphs, the names of their nodes, and the values of their links."""
