"""The exact search behind Q-PATH: A* over partial routes (`labels`), with one of two bounds.

`table` holds the most that each correlation can be on any way to the destination, for each node and
cost. It serves small and prepared networks, and any search that turns out long. `estimate` holds
Lagrangian bounds, which read only a part of a large network.
"""
