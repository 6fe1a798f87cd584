"""Downloads, from a server on loopback."""

import hashlib
import http.server
import threading

import pytest

from curbflow import CurbflowError
from curbflow._bundled import ROOT
from curbflow.config.load import load_config
from curbflow.network import datasets
from curbflow.pipeline.study import Study

BODY = b"<NUMBER OF LINKS> 0\n" * 100


@pytest.fixture
def server(monkeypatch, tmp_path):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_response(404 if self.server.body is None else 200)
            self.send_header("Content-Length", str(len(BODY)))
            self.end_headers()
            self.wfile.write(self.server.body or b"")

        def log_message(self, *_):
            pass

    monkeypatch.delenv("CURBFLOW_DATA")
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path)
    monkeypatch.setattr(datasets, "SHA256", {"Anaheim/a_net.tntp": hashlib.sha256(BODY).hexdigest()})
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.body, server.url = [], BODY, f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_files_are_fetched_once(server):
    for _ in range(2):
        datasets.download("anaheim", server.url)
    assert server.asked == ["/Anaheim/a_net.tntp"]
    assert (datasets.local_folder("anaheim") / "a_net.tntp").read_bytes() == BODY


@pytest.mark.parametrize(("body", "message"), [(BODY[:50], "cut off"), (BODY[::-1], "corrupt"), (None, "failed")])
def test_a_bad_download_leaves_nothing(server, tmp_path, body, message):
    server.body = body
    with pytest.raises(CurbflowError, match=message):
        datasets.download("anaheim", server.url)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_nothing_is_fetched_where_the_data_folder_is_set(server, monkeypatch, tmp_path):
    monkeypatch.setenv("CURBFLOW_DATA", str(tmp_path))
    datasets.download("anaheim", server.url)
    assert server.asked == [] and datasets.local_folder("anaheim") is None


def test_the_hashes_are_those_of_the_files(tntp):
    assert {name: hashlib.sha256((tntp / name).read_bytes()).hexdigest() for name in datasets.SHA256} == datasets.SHA256


def test_the_example_map_is_fetched_by_its_hash_or_taken_from_the_users_copy(server, monkeypatch, tmp_path):
    with pytest.raises(CurbflowError, match="corrupt"):
        datasets.download_map(server.url)
    monkeypatch.setattr(datasets, "MAP_SHA256", hashlib.sha256(BODY).hexdigest())
    datasets.download_map(server.url)
    assert load_config(ROOT / "examples/helsinki.yaml").cities["helsinki"].network.osm.read_bytes() == BODY
    monkeypatch.setenv("CURBFLOW_DATA", str(tmp_path / "mine/tntp"))
    with pytest.raises(CurbflowError, match=r"mine/tntp/Helsinki.osm.pbf does not exist; put a copy"):
        Study.load(ROOT / "examples/helsinki.yaml").fetch_maps()
    assert len(server.asked) == 2
