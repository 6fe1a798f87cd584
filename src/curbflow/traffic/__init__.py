"""Flows by link and hour. It knows no van and no run."""
