"""Choose the probing runs, and fit the prices to them."""
