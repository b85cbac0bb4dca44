"""Requests, plans, and auditing them."""
