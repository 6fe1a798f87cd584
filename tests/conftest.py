import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# The tests start Python hundreds of times, and must not compile every module anew each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# They also keep every core busy, and NumPy's threads would then spend most of their time waiting for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
_GIVEN_DATA = os.environ.get("CURBFLOW_DATA")


@pytest.fixture(scope="session", autouse=True)
def _no_downloads(tmp_path_factory):
    os.environ["CURBFLOW_DATA"] = _GIVEN_DATA or str(tmp_path_factory.mktemp("no_data"))


@pytest.fixture(scope="session")
def tntp():
    if not _GIVEN_DATA:
        pytest.skip("CURBFLOW_DATA is not set to a copy of the TNTP repository")
    if not any(Path(_GIVEN_DATA).iterdir()):
        pytest.skip("CURBFLOW_DATA is an empty folder: this is the offline case")
    return Path(_GIVEN_DATA)


@pytest.fixture(scope="session")
def samples(tntp):
    """The GMNS and OSM samples, where they lie beside the TNTP files."""
    if not (tntp.parent / "gmns").is_dir():
        pytest.skip("no gmns/ and osm/ samples beside CURBFLOW_DATA")
    return tntp.parent


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a fixture of their module go to one worker, so that it is built once.

    Whole studies take longest, so they go first, and the quick tests fill the cores at the end.
    """
    for item in items:
        fixtures = (own[-1] for own in item._fixtureinfo.name2fixturedefs.values())
        if any(fixture.scope == "module" for fixture in fixtures) and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    items.sort(key=lambda item: not ("workflow" in item.path.parts or item.path.name == "test_tutorial.py"))
