"""Put a day's orders, vans and drones on the streets, and find what none can serve."""
