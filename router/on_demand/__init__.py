"""Links that make pairs at random, one at a time: trees, forecasts and schedules."""
