"""A city as a `Network` of nodes and links, which is the form that its prices are stored in and cases plan on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curbflow._types import IntArray
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.config.networks import NetworkSource
from curbflow.network.load import load
from curbflow.network.model import Network
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.net import crs_of
from curbflow.streets.graph import Streets
from curbflow.streets.priced import with_prices
from curbflow.streets.prices import MeasuredPrices


def links_in(streets: Streets, network: Network) -> IntArray:
    """The place in the streets of each of the network's links."""
    return np.array([streets.index[name] for name in network.links["link"]])


def for_vans(network: Network, streets: Streets) -> Network:
    """A plan and its simulation must agree on the links that vans may use."""
    link = links_in(streets, network)
    return replace(network, links=network.links.assign(trucks=streets.allowed[link], stopping=streets.curbs[link]))


def plain_network(scenario: Scenario) -> Network:
    """With no cars yet."""
    network = load(NetworkSource.model_validate({"sumo": scenario.net}))
    _, warnings = crs_of(read_net(scenario.net))
    return replace(for_vans(network, scenario.streets), notes=(), warnings=tuple(warnings))


def baseline_network(network: Network, streets: Streets, baseline: Baseline) -> Network:
    link = links_in(streets, network)
    links = network.links.assign(car_flow=baseline.flow[link], car_time_min=baseline.time_s[link] / 60)
    return replace(network, links=links, car_trips=baseline.trips_per_hour, flow_source="simulated")


def priced_network(measured: Network, streets: Streets, prices: MeasuredPrices, doubts: Sequence[str]) -> Network:
    """Whatever is planned on it inherits the doubts, as warnings."""
    links = with_prices(measured.links, prices, links_in(streets, measured))
    return replace(measured, links=links, warnings=(*measured.warnings, *doubts))
