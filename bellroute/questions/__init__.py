"""What a network can give, and what hardware it takes."""
