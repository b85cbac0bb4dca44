"""Verifying a plan, whose routes run in a time slot."""
