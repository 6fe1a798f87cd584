"""Search for routes, flights and bays."""
