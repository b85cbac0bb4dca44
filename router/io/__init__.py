"""Bytes, text, documents and tables. Nothing here knows of networks."""
