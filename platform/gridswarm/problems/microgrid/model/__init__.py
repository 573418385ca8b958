"""A microgrid as data: scenario keys, offers, forecasts, and a planner's input and output."""
