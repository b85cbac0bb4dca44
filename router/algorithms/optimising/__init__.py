"""What Q-MAX and Q-TREE share: their goals, and the linear programme over routes."""
