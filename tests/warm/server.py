"""Start Snakemake and its jobs by forking a Python that has already loaded the large libraries.

A small study spends most of its time importing those, once in each of its dozens of jobs. No code of curbflow's is
loaded here, so each process still imports its own, from whichever checkout its path names. `sitecustomize.py` is the
other end. The tests of signals and of the installed package start their processes in the usual way.

python server.py SOCKET
"""

import atexit
import fcntl
import gc
import json
import os
import runpy
import signal
import socket
import sys
import traceback
from importlib import import_module

LIBRARIES = """
    clarabel geopandas jinja2 matplotlib.figure matplotlib.backends.backend_agg pandas pyarrow.dataset pyarrow.parquet
    pydantic.main pydantic.type_adapter pyogrio pyproj pyvrp rich.live scipy.optimize scipy.sparse.csgraph
    scipy.special shapely sklearn.linear_model snakemake.cli xlsxwriter yaml
"""


def become(connection):
    """The process that asked, with its streams, folder, environment and path. Returns its module."""
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    asked = json.loads(connection.makefile().readline())
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(asked["folder"])
    os.environ.clear()
    os.environ.update(asked["environment"])
    sys.path[:] = asked["path"]
    sys.argv[:] = asked["arguments"]
    if sys.argv[0] == "curbflow.pipeline.job":
        sys.argv[-1] = str(os.getppid())  # A job checks that it was started by this process.

    # If the one that asked is killed, its end of the socket closes, and this one and its children follow.
    os.setsid()
    signal.signal(signal.SIGIO, lambda *_: os.killpg(0, signal.SIGKILL))
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    return sys.argv[0]


def status_of(module):
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as end:
        return int(end.code or 0)
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def serve(address):
    for name in LIBRARIES.split():
        import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.create_server(address, family=socket.AF_UNIX)
    print("ready", flush=True)
    while True:
        connection, _ = listener.accept()
        if os.fork() == 0:
            try:
                listener.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                status = status_of(become(connection))
                atexit._run_exitfuncs()
                sys.stdout.flush()
                connection.send(bytes([status]))
            finally:
                os._exit(0)
        connection.close()


if __name__ == "__main__":
    serve(sys.argv[1])
