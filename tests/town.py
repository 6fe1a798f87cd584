"""Small SUMO scenarios, written here."""

import random

from pyproj import Transformer

from curbflow import _sumo

EAST, NORTH = 500_000, 5_500_000
_TO_DEGREES = Transformer.from_crs(32632, 4326, always_xy=True)


def degrees(x, y):
    return dict(zip(("lon", "lat"), _TO_DEGREES.transform(EAST + x, NORTH + y), strict=True))


def grid(folder, side=3, metres=150):
    """Two-way streets of one lane, with a place on earth. Junctions are A0, A1, …, and edges A0B0, …"""
    folder.mkdir(parents=True, exist_ok=True)
    size = ["--grid.number", str(side), "--grid.length", str(metres)]
    _sumo.run("netgenerate", ["--grid", *size, "-o", "town.net.xml"], folder)
    text = (
        (net := folder / "town.net.xml").read_text().replace('netOffset="0.00,0.00"', f'netOffset="{-EAST},{-NORTH}"')
    )
    net.write_text(text.replace('projParameter="!"', 'projParameter="+proj=utm +zone=32 +datum=WGS84"'))
    return net


def scenario(folder, routes, options="", begin_s=25_200, minutes=20):
    (folder / "town.rou.xml").write_text(f"<routes>{routes}</routes>")
    times = f'<begin value="{begin_s}"/><end value="{begin_s + 60 * minutes}"/>'
    files = '<net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
    (config := folder / "town.sumocfg").write_text(f"<configuration>{files}{times}{options}</configuration>")
    return config


def high_street(folder, **options):
    """The grid, with all its traffic on the middle row, eastward."""
    grid(folder)
    flow = '<flow id="f" from="A1B1" to="B1C1" begin="25200" period="exp(0.17)" departSpeed="max"/>'
    return scenario(folder, flow, **options)


def orders(count, seed=1):
    """Every other door is on the high street, within a walk of a side street."""
    rng = random.Random(seed)
    places = [
        (rng.choice((110, 190)) + rng.uniform(-10, 10), 146) if k % 2 else (rng.uniform(20, 280), rng.choice((-4, 304)))
        for k in range(count)
    ]
    rows = (
        "={0}+1,{lon:.7f},{lat:.7f},{1}".format(k, rng.randint(30, 70), **degrees(*xy)) for k, xy in enumerate(places)
    )
    return "\n".join(["order,lon,lat,service_s", *rows])
