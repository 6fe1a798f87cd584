"""A whole city in SUMO: run it with and without vans, and fit what a stop costs at each curb.

Private: the public API is `curbflow.__all__`.
"""
