"""One network type, a reader for each format, example data and car assignment.

Private: the public API is `curbflow.__all__`.
"""

import os

# AequilibraE reads this when it is first imported, and would otherwise draw thousands of progress bars.
os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
