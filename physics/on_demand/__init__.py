"""Verifying a schedule, by exact calculation with Aer's channels and by event simulation."""
