"""Simulate a whole network with a plan's trucks, and compare with what the model predicted.

Private: the public API is `curbflow.__all__`.
"""
