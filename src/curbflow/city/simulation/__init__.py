"""One run of a scenario with given vans, and what is measured in it."""
