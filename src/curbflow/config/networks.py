"""Where a network comes from, places on it, and the latency model of its links."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from curbflow.config.base import (
    ANY_CASE,
    Count,
    Degrees,
    File,
    Name,
    NodeId,
    Number,
    Positive,
    Section,
    TableKeys,
    Text,
)
from curbflow.config.unions import MAPPING, NUMBER, TEXT, one_of

SOURCES = ("links", "tntp", "gmns", "osm", "sumo", "example")
Example = Literal["sioux_falls", "anaheim", "chicago_sketch", "chicago_regional", "coquimbo", "berlin"]
LengthUnit = Literal["m", "km", "ft", "mi"]


class Point(Section):
    """A place, snapped to the nearest street where a van may stop."""

    lon: Degrees = Field(ge=-180, le=180)
    """Longitude (WGS84)."""
    lat: Degrees = Field(ge=-90, le=90)
    """Latitude (WGS84)."""


class Circle(Point):
    """A place and all that lies around it."""

    radius_m: Number = Field(gt=0, le=100_000)
    """How far it reaches."""


Area = Annotated[
    Annotated[Circle, MAPPING] | Annotated[File, TEXT], one_of("{lon: …, lat: …, radius_m: …}, or a file of polygons")
]


class NetworkSource(TableKeys):
    """Where a network comes from. Give exactly one of `links`, `tntp`, `gmns`, `osm`, `sumo` and `example`."""

    links: File | None = None
    """A link table, which may be a GeoPackage or a Shapefile."""
    tntp: File | None = None
    """A folder of TNTP files."""
    gmns: File | None = None
    """A folder of GMNS files."""
    osm: File | None = None
    """An OpenStreetMap file: PBF, XML or Overpass's JSON, plain or compressed."""
    sumo: File | None = None
    """A SUMO `.net.xml` file."""
    example: Annotated[Example, ANY_CASE] | None = None
    """A network that curbflow knows where to find."""
    nodes: File | None = None
    """With `links`: a node table with `node` and either `x,y` or `lon,lat`."""
    crs: Text | None = None
    """Coordinate system of the nodes, such as `EPSG:25833`."""
    time_unit: (
        Annotated[
            Annotated[Literal["s", "min", "h"], ANY_CASE, TEXT] | Annotated[Positive, NUMBER],
            one_of("s, min, h or a number of minutes"),
        ]
        | None
    ) = None
    """Unit of a TNTP file's times, by name or as a number of minutes. TNTP files do not state it."""
    length_unit: Annotated[LengthUnit, ANY_CASE] | None = None
    """Unit of link lengths in TNTP or GMNS files. For GMNS it overrides `config.csv`."""
    speed_unit: Annotated[Literal["kmh", "mph"], ANY_CASE] | None = None
    """Unit of speeds in GMNS files. It overrides `config.csv`."""
    drive_on: Annotated[Literal["left", "right"], ANY_CASE] | None = None
    """With `osm`: the side of driving. By default that of the map's country."""
    clip: Area | None = None
    """With `osm`: read only the streets in a circle, or in the polygons of a GIS file."""
    truck_weight_t: Number = Field(7.5, ge=0.5, le=60)
    """For OSM's weight limits. Up to 3.5, bans on heavy goods vehicles do not apply."""
    truck_height_m: Number = Field(3, ge=1, le=5)
    """For OSM's height limits."""
    flows: File | None = None
    """Car flows: a table with `flow`, either `from,to` or `link`, and optionally a measured `car_time_min`."""
    trips: File | None = None
    """Car trips to assign: a table with `origin,destination,trips`, a square matrix, or an OMX file."""
    volume_to_capacity: Number | None = Field(None, ge=0, le=5)
    """Where there are no flows and no trips: assume this share of capacity on every link."""
    flow_factor: Positive = 1
    """Multiplies the car flows and the total of trips."""
    lanes: Count | None = Field(None, ge=1, le=6)
    """Lanes of links that state none. By default 1; where no link states any, 2, and 3 above median capacity."""
    link_lanes: dict[Annotated[Count, Field(ge=1, le=6)], list[NodeId]] = {}
    """Lanes of single links, by link id, such as `{3: [2, 14]}`."""
    through_zones: bool = False
    """Let trucks pass through zone nodes."""
    minutes_per_length: Positive | None = None
    """For TNTP: take free-flow time from the length column, times this."""
    round_down: list[Literal["free_flow_min", "capacity", "car_flow"]] = []
    """Link columns to round down to whole numbers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in SOURCES) != 1:
            raise ValueError(f"give exactly one of {', '.join(SOURCES)}")
        applies_to = {
            "nodes": ("links",),
            "drive_on": ("osm",),
            "clip": ("osm",),
            "time_unit": ("tntp",),
            "length_unit": ("tntp", "gmns"),
            "speed_unit": ("gmns",),
            "minutes_per_length": ("tntp", "example"),
        }
        for key, kinds in applies_to.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                raise ValueError(f"`{key}` goes with {' or '.join(kinds)}, not with {self.kind}")
        if self.tntp and not (self.time_unit or self.minutes_per_length):
            raise ValueError("TNTP files do not state their units; add `time_unit` (s, min or h)")
        if sum(getattr(self, key) is not None for key in ("flows", "trips", "volume_to_capacity")) > 1:
            raise ValueError("give at most one of flows, trips and volume_to_capacity")
        return self

    @property
    def kind(self) -> str:
        return next(key for key in SOURCES if getattr(self, key) is not None)

    @property
    def simulable(self) -> bool:
        """Whether a SUMO network stands behind it."""
        return self.kind in ("osm", "sumo") or self.example == "berlin"


class RoadChoice(Section):
    """Which latency model a network's links get."""

    omega: Annotated[Literal["calibrated", "published"], ANY_CASE] = "calibrated"
    """Coefficients from your `roads`, or the paper's for 2, 3 and 4 lanes."""
    model: Annotated[Literal["plane", "curved"], ANY_CASE] = "plane"
    """The latency model."""
    roads: dict[Annotated[Count, Field(ge=1)], Name] = {}
    """The road type for a lane count, such as `{2: bus_street}`. By default the first with that count."""
    nearest_road: bool = False
    """Where no road type has a link's lane count, take the nearest."""

    @model_validator(mode="after")
    def _check_omega(self) -> Self:
        if self.omega == "published" and (self.model == "curved" or self.roads):
            raise ValueError("the published ω is a plane for 2, 3 and 4 lanes; `curved` and `roads` need your own")
        return self

    def require_one_place(self, network: NetworkSource | None, city: str | None) -> None:
        if bool(network) == bool(city):
            raise ValueError("give either `network` or `city`")
        if city and (self.omega != "calibrated" or self.model != "plane" or self.roads):
            raise ValueError("a city has its own prices; remove `omega`, `model` and `roads`")
