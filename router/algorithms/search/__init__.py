"""The exact search for a cheapest pumping route, and the bounds that prune it."""
