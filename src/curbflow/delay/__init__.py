"""Queueing theory: streets, drivers and traffic go in, and prices come out. It knows no run and no file."""
