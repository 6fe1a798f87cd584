"""Replay a case's plans in SUMO. No other part of cases knows `city`."""
