"""The quadratic program: routes, descent, lower bounds and export.

Private: the public API is `curbflow.__all__`.
"""
