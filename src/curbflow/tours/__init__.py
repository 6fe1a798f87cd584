"""A day's orders by van and drone: where each van stops, in what order, and where loading bays belong.

Private: the public API is `curbflow.__all__`.
"""
