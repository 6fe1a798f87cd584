"""Start Snakemake and its jobs by forking a Python that has already done their imports.

A small study spends most of its time on those, once in each of its dozens of jobs. `sitecustomize.py` is the other
end. The tests of signals start their processes in the usual way.

python server.py SOCKET [--libraries-only]
"""

import atexit
import fcntl
import gc
import json
import os
import pkgutil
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


def load_curbflow():
    """Whichever checkout is on the path."""
    package = import_module("curbflow")
    for module in pkgutil.walk_packages(package.__path__, "curbflow."):
        if module.name != "curbflow.__main__":
            import_module(module.name)
    waiting = import_module("pydantic").BaseModel.__subclasses__()
    for model in waiting:
        waiting += model.__subclasses__()
        if model.__module__.startswith("curbflow"):
            model.model_rebuild()


def become(asked, streams):
    """The process that asked, with its streams, folder and environment. Returns its status."""
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    os.chdir(asked["folder"])
    os.environ.clear()
    os.environ.update(asked["environment"])
    module, *_ = sys.argv[:] = asked["arguments"]
    if module == "curbflow.pipeline.job":
        sys.argv[-1] = str(os.getppid())  # A job checks that its parent is the one that started it.
        sys.modules.pop(module, None)
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
            return 1
        return end.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        atexit._run_exitfuncs()
        sys.stdout.flush()
    return 0


def answer(connection):
    """If the one that asked is killed, its end of the socket closes, and all that was started for it follows."""
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    asked = json.loads(connection.makefile().readline())
    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    worker = os.fork()
    if worker == 0:
        os._exit(become(asked, streams))
    signal.signal(signal.SIGIO, lambda *_: os.killpg(0, signal.SIGKILL))
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    connection.send(bytes([os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]) % 256]))


def serve(address, *options):
    gc.disable()
    for name in LIBRARIES.split():
        import_module(name)
    if "--libraries-only" not in options:
        load_curbflow()
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.create_server(address, family=socket.AF_UNIX)
    print("ready", flush=True)
    while True:
        connection, _ = listener.accept()
        if os.fork() == 0:
            try:
                answer(connection)
            finally:
                os._exit(0)
        connection.close()


if __name__ == "__main__":
    serve(*sys.argv[1:])
