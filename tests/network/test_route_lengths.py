"""A route is as long as SUMO says, junctions included."""

import random
from xml.etree import ElementTree

import numpy as np
import pytest

from curbflow import _sumo, load_network
from curbflow.network.examples import berlin_net


def errors(net, folder):
    """Of 200 random routes, as SUMO drives them."""
    links = load_network(sumo=net).links.set_index("link")
    rng, streets = random.Random(1), links.index[links["car_flow"] > 0].tolist()
    trips = (
        f'<trip id="{k}" depart="{9 * k}" from="{a}" to="{b}" departPos="0"/>'
        for k in range(600)
        for a, b in [rng.sample(streets, 2)]
    )
    (folder / "trips.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    _sumo.run("duarouter", ["-n", str(net), "-r", "trips.xml", "-o", "routes.xml", "--ignore-errors"], folder)
    outputs = ["--vehroute-output", "driven.xml", "--vehroute-output.route-length", "--max-num-vehicles", "30"]
    _sumo.run("sumo", ["-n", str(net), "-r", "routes.xml", *outputs], folder)
    driven = ElementTree.parse(folder / "driven.xml").findall("vehicle")[:200]
    assert len(driven) == 200
    return np.array(
        [links["length_m"][v[0].get("edges").split()].sum() / float(v.get("routeLength")) - 1 for v in driven]
    )


def test_in_berlin(tmp_path):
    assert np.median(np.abs(errors(berlin_net(), tmp_path))) < 0.03


@pytest.mark.parametrize("name", ["cologne8", "ingolstadt21", "acosta"])
def test_in_real_scenarios(samples, tmp_path, name):
    assert np.median(np.abs(errors(next(samples.glob(f"scenarios/{name}/*.net.xml")), tmp_path))) < 0.03
