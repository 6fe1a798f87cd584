"""From a case in the config to result tables: joins networks, latency models and planning.

Private: the public API is `curbflow.__all__`.
"""
