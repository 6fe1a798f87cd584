"""Simulate stops on types of street, and scale the theory of `delay` to them."""
