"""Flows by link and hour: from counts, from the map, or from a baseline run. It knows no van and no run."""
