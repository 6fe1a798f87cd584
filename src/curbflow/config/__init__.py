"""The models of config.yaml, and loading it with errors that a user can act on.

Private: the public API is `curbflow.__all__`.
"""
