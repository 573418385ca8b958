"""Districts whose sites plan together: terms, bids, their clearing, the rounds, and the settlement."""
