"""A simulation: sites that step through their days, the market between them, and the clock above both."""
