"""Routing on demand, where links make pairs at random times: routes, forecasts and schedules."""
