"""What mining units would recover: in the whole deposit, and in each panel."""
