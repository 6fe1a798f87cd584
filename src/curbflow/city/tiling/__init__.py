"""Which parts and hours of a city are simulated, and how many runs each gets."""
