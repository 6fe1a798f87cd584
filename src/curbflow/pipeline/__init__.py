"""What the Snakemake rules call: which jobs a config needs, and the jobs themselves.

Private: the public API is `curbflow.__all__`.
"""
