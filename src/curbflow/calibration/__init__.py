"""Choose the runs of a road, and turn them into capacity and latency models.

Private: the public API is `curbflow.__all__`.
"""
