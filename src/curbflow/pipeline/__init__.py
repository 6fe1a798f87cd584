"""What the Snakemake rules call. Each stage has a module here, and a rule file of the same name.

Private: the public API is `curbflow.__all__`.
"""
