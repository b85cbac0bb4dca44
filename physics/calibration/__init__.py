"""Formulas, links and plans beside Aer, and what that shows."""
