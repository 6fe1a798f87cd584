"""Hand `python -m curbflow…` and `python -m snakemake` to `server.py`, and end as that process does."""

import json
import os
import socket
import sys

arguments = sys.orig_argv[sys.orig_argv.index("-m") + 1 :] if "-m" in sys.orig_argv else [""]
if arguments[0].startswith(("curbflow", "snakemake")):
    asked = {"arguments": arguments, "folder": os.getcwd(), "environment": dict(os.environ)}  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ["CURBFLOW_TEST_SERVER"])
        socket.send_fds(connection, [b" "], [0, 1, 2])
        connection.sendall(json.dumps(asked).encode() + b"\n")
        status = connection.recv(1)
    os._exit(status[0] if status else 1)
