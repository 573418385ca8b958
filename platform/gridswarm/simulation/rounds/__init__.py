"""`market.trading: coordinated` in a simulation: the rounds as the market, a site actor and a controller see them."""
