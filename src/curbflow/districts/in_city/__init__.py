"""Test a district's days in SUMO. No other part of districts knows `city`."""
