"""Verifying a schedule: exactly on Aer, and by event simulation."""
