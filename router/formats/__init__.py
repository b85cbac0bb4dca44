"""Readers and writers of networks, requests and plans."""
