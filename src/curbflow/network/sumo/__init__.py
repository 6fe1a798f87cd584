"""SUMO's networks."""
