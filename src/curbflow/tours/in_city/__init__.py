"""Try and judge plans in SUMO. No other part of tours knows `city`."""
