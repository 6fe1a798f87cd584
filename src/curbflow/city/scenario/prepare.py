"""Lay out the scenario that a city's runs use."""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from curbflow import _sumo
from curbflow._errors import CurbflowError, located
from curbflow._records import write_record
from curbflow._store import contents, digest, enter_in_ledger
from curbflow._text import xml_chunks
from curbflow.city.scenario.copying import copy_scenario
from curbflow.city.scenario.scenario import NET, Count, Manifest, Scenario, Traits, folder_of, seconds
from curbflow.city.scenario.traffic import KnownTraffic, network_traffic, traffic_beside
from curbflow.config.cities import City
from curbflow.config.networks import NetworkSource
from curbflow.config.roads import Vehicle
from curbflow.delay.drivers import Drivers
from curbflow.delay.street_model import read_street_model
from curbflow.network.examples import berlin_net
from curbflow.network.osm.convert import convert_osm
from curbflow.network.sumo.file import Net, read_net
from curbflow.network.uses import MapFacts
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.graph import Streets
from curbflow.tables.reader import Reader

# Cars now and then lock each other up inside a junction, which costs more than a day's vans and hides them.
_DRIVE_ROUND_AFTER_S = 20
# It keeps stored runs from being reused that counted such vehicles' hours as traffic.
_STAYING_MARK = "vehicles that stay are left out"
_CLASSES_MARK = "trams pass no van, and cyclists are no cars"  # The same, for runs that took them for cars.
_TRUE = ("true", "1", "yes", "on", "x", "t")
_RUN_MICROSCOPICALLY = "the scenario sets `mesosim`, in which no van holds anybody up, so it is run microscopically"


@dataclass(frozen=True)
class _Traffic:
    streets: Streets
    """As vans see them."""
    options: dict[str, str]
    counts: list[Count]
    traits: Traits
    facts: MapFacts | None = None
    known: KnownTraffic = field(default_factory=KnownTraffic)


def prepare(city: City, car: Vehicle, van: Vehicle, manifest: Path, reader: Reader | None = None) -> Scenario:
    """Its files go into a folder beside the manifest."""
    with located("street_model"):
        model = read_street_model(city.street_model)
    folder = folder_of(manifest)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    if city.scenario:
        with located("scenario"):
            copy = copy_scenario(city.scenario, folder)
        traffic = _Traffic(streets_of_sumo(_final_net(city, folder / NET)), copy.options, counts=[], traits=copy.traits)
    else:
        traffic = _build_scenario(city, car, folder, reader or Reader(city))
    options = {key: value for key, value in traffic.options.items() if not key.startswith("meso")}
    notes = traffic.facts.notes if traffic.facts else []
    if traffic.options.get("mesosim", "false").lower() in _TRUE:
        notes = [_RUN_MICROSCOPICALLY]
    if not options.keys() & {"route-files", "additional-files", "load-state"}:
        raise CurbflowError("scenario: has no traffic, since it names no route-files")
    if traffic.traits.drawn_in_order:
        options["route-steps"] = "0"  # All is then loaded at once, and the vans last.
    files = sorted(folder.iterdir())
    for path in files:
        enter_in_ledger(path)
    end_s = seconds(options.pop("end", "-1"))
    decisive = [options, list(contents(files).values())]
    if traffic.traits.may_stay:
        decisive.append(_STAYING_MARK)
    if traffic.traits.tram_types or traffic.traits.cyclist_types:
        decisive.append(_CLASSES_MARK)
    about = Manifest(
        options=options,
        end_s=end_s if end_s >= 0 else None,
        digest=digest(*decisive),
        van=van.plain(),
        counts=traffic.counts,
        seed=city.seed,
        drivers=Drivers.of(city),
        model=model,
        traits=traffic.traits,
        streets=traffic.streets,
        notes=notes,
    )
    write_record(traffic_beside(manifest), traffic.known)
    write_record(manifest, about)
    return Scenario(folder, about)


def _build_scenario(city: City, car: Vehicle, folder: Path, reader: Reader) -> _Traffic:
    assert city.network
    with located("network"):
        facts = _copy_net(city.network, folder / NET)
        net = _final_net(city, folder / NET)
    streets = streets_of_sumo(net, facts=facts)
    needs_routes = city.is_simulated or city.cars_veh_h
    for_cars = streets_of_sumo(net, "passenger", facts) if needs_routes else streets
    known, spells, counts = network_traffic(city, for_cars, reader)
    routes = [(spell.span, edges, per_hour) for spell in spells for edges, per_hour in spell.flows.items()]
    _sumo.render("traffic.rou.xml", folder, routes=routes, car=car)
    end_s = spells[-1].span.end_s
    options = {
        "net-file": NET,
        "route-files": "traffic.rou.xml",
        "begin": str(spells[0].span.begin_s),
        "end": str(end_s),
        "ignore-junction-blocker": str(_DRIVE_ROUND_AFTER_S),
    }
    trips = sum(per_hour * (span.end_s - span.begin_s) / 3600 for span, _, per_hour in routes)
    traits = Traits(traffic_ends_s=end_s, trips=trips, last_departure_s=end_s, drawn_in_order=len(spells) > 1)
    return _Traffic(streets, options, counts, traits, facts, known)


def _copy_net(source: NetworkSource, net: Path) -> MapFacts | None:
    if source.osm:
        return convert_osm(source, Reader(source), net)
    path = source.sumo or berlin_net()
    with located(str(path)), net.open("wb") as file:
        file.writelines(xml_chunks(path))
    return None


def _final_net(city: City, path: Path) -> Net:
    if city.passing:
        _drop_opposite_lanes(path)
    if city.network:
        drop_preamble(path)
    return read_net(path)


def _drop_opposite_lanes(net: Path) -> None:
    """Gates take the place of SUMO's own driving on the opposite lane, which collides and locks up behind vans."""
    data = net.read_bytes()
    if b"<net" not in data:  # Its encoding does not agree with ASCII.
        with located(str(net)):
            data = b"".join(xml_chunks(net))
    net.write_bytes(re.sub(rb"<neigh\b[^>]*/>", b"", data))


def drop_preamble(net: Path) -> None:
    """netconvert's comment holds the date, which would make the same scenario look like another."""
    data = net.read_bytes()
    start = data.find(b"<net ")
    if start > 0:
        net.write_bytes(data[start:])
