"""Time and memory to load generated OSM extracts, to refuse a table past the limit, and to read a wide one.

python benchmarks/readers.py
"""

import random
import sys
import tempfile
from pathlib import Path

from common import machine, measured


def town(side: int) -> str:
    """A grid of two-way streets with a bend in each block, and signals on every tenth avenue."""
    rng, nodes, ways = random.Random(1), [], []
    for row in range(2 * side - 1):
        for column in range(2 * side - 1):
            lon, lat = 10 + (column + rng.uniform(-0.1, 0.1)) * 8e-4, 50 + (row + rng.uniform(-0.1, 0.1)) * 5e-4
            signal = '<tag k="highway" v="traffic_signals"/>' * (row % 20 == column % 4 == 0)
            nodes.append(f'<node id="{1 + 1000 * row + column}" lon="{lon:.7f}" lat="{lat:.7f}">{signal}</node>')
    for line in range(0, 2 * side, 2):
        for first in range(0, 2 * side - 2, 8):
            steps = range(first, min(first + 9, 2 * side - 1))
            for ids in ([1000 * line + k for k in steps], [1000 * k + line for k in steps]):
                refs, kind = "".join(f'<nd ref="{1 + n}"/>' for n in ids), "residential" if line % 20 else "secondary"
                ways.append(f'<way id="{len(ways) + 1}">{refs}<tag k="highway" v="{kind}"/></way>')
    return "\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"])


def load(what: str, path: Path, key: str, text: str) -> None:
    path.write_text(text)
    code = f"""import sys, curbflow
try: print(len(curbflow.load_network({key}=sys.argv[1]).links), "links")
except curbflow.CurbflowError as error: print(str(error).split(": ")[-1])"""
    seconds, megabytes, said = measured([sys.executable, "-c", code, str(path)])
    print(f"{what}: {said.strip()}; {seconds:.1f} s, {megabytes:.0f} MB")


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "input")
        for side in (2, 36, 113):
            load("OSM", path, "osm", town(side))
        load("5,000,001 rows", path, "links", "from,to,time_min\n" + "1,2,3\n" * 5_000_001)
        for width in (6000, 60_000):
            header = ",".join(f"c{k}" for k in range(width))
            load(f"{width:,} columns", path, "links", f"from,to,time_min,{header}\n1,2,3{',0' * width}\n")


if __name__ == "__main__":
    main()
