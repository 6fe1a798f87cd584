"""What the Snakemake rules call. Each stage has a module here, and a rule file of the same name.

Private: the public API is `curbflow.__all__`.
"""

import atexit
import gc


def spare_the_collector() -> None:
    """A run is many short processes. At its defaults the collector takes a quarter of their start and exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
