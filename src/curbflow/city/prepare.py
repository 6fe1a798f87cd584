"""Lay out the scenario that a city's runs use."""

import json
import shutil
from pathlib import Path

from curbflow import _sumo
from curbflow._errors import CurbflowError, located
from curbflow._store import contents, digest, enter_in_ledger, write_text
from curbflow._text import chunks
from curbflow.city.scenario import NET, copy_scenario, seconds
from curbflow.city.simulator import Simulator
from curbflow.city.streets import Streets
from curbflow.city.traffic import from_counts, made_up, read_counts
from curbflow.config.cases import NetworkSource
from curbflow.config.cities import City, clock_s
from curbflow.config.roads import Vehicle
from curbflow.network.examples import berlin_net
from curbflow.network.osm import convert_osm
from curbflow.network.sumo_file import read_net


def _copy_net(source: NetworkSource, net: Path) -> None:
    if source.osm:
        convert_osm(source, net)
        return
    with located(str(path := source.sumo or berlin_net())), net.open("wb") as file:
        file.writelines(chunks(path))


def prepare(city: City, car: Vehicle, van: Vehicle, manifest: Path) -> Simulator:
    """Its files go into the folder `scenario` beside the manifest."""
    shutil.rmtree(folder := manifest.with_name("scenario"), ignore_errors=True)
    folder.mkdir(parents=True)
    counts: dict[str, float] = {}
    if city.scenario:
        with located("scenario"):
            options = copy_scenario(city.scenario, folder)
    else:
        assert city.network
        with located("network"):
            _copy_net(city.network, folder / NET)
            streets = Streets(read_net(folder / NET), "passenger")
        with located("counts" if city.counts else "cars_veh_h"):
            if city.cars_veh_h:
                routes = made_up(streets, city.cars_veh_h, city.seed)
            else:
                routes = from_counts(streets, counted := read_counts(city, streets), city.seed)
                counts = counted.to_dict()
        begin_s = clock_s(city.begin) or 0
        end_s = begin_s + round(3600 * city.hours)
        _sumo.render("traffic.rou.xml", folder, routes=routes.items(), car=car, begin_s=begin_s, end_s=end_s)
        options = {"net-file": NET, "route-files": "traffic.rou.xml", "begin": str(begin_s), "end": str(end_s)}
        # Cars now and then lock each other up inside a junction, which costs more than a day's vans and hides them.
        options["ignore-junction-blocker"] = "20"
    if not options.keys() & {"route-files", "additional-files", "load-state"}:
        raise CurbflowError("scenario: has no traffic, since it names no route-files")
    if city.passing:
        _sumo.run("netconvert", ["-s", NET, "-o", NET, "--opposites.guess", "--opposites.guess.fix-lengths"], folder)
    for path in folder.iterdir():
        # netconvert's comment holds the date, which would make the same scenario look like another.
        if path.name == NET and (data := path.read_bytes()).find(b"<net ") > 0 and (city.passing or city.network):
            path.write_bytes(data[data.find(b"<net ") :])
        enter_in_ledger(path)
    end_s_given = seconds(options.pop("end", "-1"))
    given = digest(options, list(contents(sorted(folder.iterdir())).values()))
    about = {"options": options, "end_s": end_s_given if end_s_given >= 0 else None, "digest": given}
    write_text(manifest, json.dumps(about | {"van": van.plain(), "counts": counts, "seed": city.seed}))
    return Simulator.open(manifest)
