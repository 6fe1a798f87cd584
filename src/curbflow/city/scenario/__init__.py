"""A city's files for SUMO: a copy of the user's scenario, or a network with traffic that is made for it."""
