"""Judge the prices on stops and seeds that took no part in the fit."""
