"""One network type, a reader for each format, example data and car assignment.

Private: the public API is `curbflow.__all__`.
"""
