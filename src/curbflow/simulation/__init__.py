"""One road in SUMO: render it, run it, measure the run.

Private: the public API is `curbflow.__all__`.
"""
