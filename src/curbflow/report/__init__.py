"""Figures, the page and the scorecard, built from the Parquet files alone.

Private: the public API is `curbflow.__all__`.
"""
