"""From lab data to the states of links."""
