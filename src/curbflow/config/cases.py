"""Delivery cases of the hourly model."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from curbflow.config.base import (
    ANY_CASE,
    ONE_OR_MANY,
    Count,
    File,
    Name,
    NodeId,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    TableKeys,
    Text,
)
from curbflow.config.networks import NetworkSource, Point, RoadChoice
from curbflow.config.unions import LIST, MAPPING, NUMBER, ON_UNLESS_FALSE, TEXT, one_of, switch

MAX_PATHS_PER_NODE = 1000


class Trucks(Section):
    """The truck fleet."""

    parcels: Positive = 125
    """Parcels on a truck (m)."""
    cost: NonNegative = 30
    """Cost of a truck trip."""
    time_factor: Number = Field(1, ge=1, le=10)
    """A truck's driving time over a car's on the same links. A replay measures it."""
    dwell_s: Number = Field(60, ge=1, le=3600)
    """In a `city`: how long a truck stops. Elsewhere the road type says so."""


class Drones(Section):
    """The drone fleet. A drone flies one parcel from the nearest depot."""

    cost: NonNegative = 0.5
    """Cost of a flight."""
    speed_kmh: Positive | None = None
    """Speed along the straight line. By default 25."""
    road_time_share: Positive | None = None
    """In place of a speed: flight time as a share of the shortest road time."""
    detour_factor: Number = Field(1, ge=1, le=100)
    """Multiplies flight time and distance."""
    handling_min: NonNegative = 0
    """Fixed time added to each flight."""
    range_km: Positive | None = None
    """Longest flight from depot to node, one way, detour included."""
    max_flights: NonNegative | None = None
    """Most flights an hour, over all depots."""
    no_fly_nodes: Annotated[list[NodeId], ONE_OR_MANY] = []
    """Nodes that drones may not serve."""
    no_fly_areas: File | None = None
    """GeoJSON polygons whose nodes and addresses drones may not serve."""
    round_down: bool = False
    """Round the straight flight's minutes down, before the detour factor."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.speed_kmh and self.road_time_share:
            raise ValueError("give speed_kmh or road_time_share, not both")
        return self


class Replay(Section):
    """How a case is simulated by the `replay` target."""

    cars_veh_h: Number = Field(1500, gt=0, le=100_000)
    """Car trips an hour, between random streets."""
    seeds: Count = Field(10, ge=2, le=200)
    """Paired runs of each plan."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
    warmup_s: Count = Field(600, ge=0, le=36_000)
    """Time before measuring."""
    measure_s: Count = Field(3600, ge=300, le=36_000)
    """Vehicles that set out in this window are measured."""


_Hub = Annotated[
    Annotated[NodeId, NUMBER] | Annotated[NodeId, TEXT] | Annotated[Point, MAPPING], one_of("a node id or {lon, lat}")
]


class CaseSettings(RoadChoice, TableKeys):
    """A case, less its network."""

    hub: Annotated[list[_Hub], ONE_OR_MANY] = Field(min_length=1, max_length=1000)
    """The depot, as a node id or `{lon, lat}`; or a list of depots."""
    demand: Annotated[Annotated[Positive, NUMBER] | Annotated[File, TEXT], one_of("a number or a file")]
    """Parcels an hour at every node but the depots; or a table with `node` or `lon,lat`, and optionally `parcels`."""
    max_snap_m: Positive = 500
    """A point farther than this from every street where a van may stop is an error."""
    car_trips: Positive | None = None
    """Car trips an hour (β). By default the trip table's total; without one, trips are taken to last 10 min."""
    budget: NonNegative | None = None
    """Most that may be spent an hour. By default there is no limit."""
    trucks: Trucks = Field(default_factory=Trucks)
    """The truck fleet."""
    drones: Annotated[Drones | None, *ON_UNLESS_FALSE] = Field(default_factory=Drones)
    """The drone fleet, or `false` for none."""
    paths: Annotated[
        Annotated[Count, Field(ge=1, le=MAX_PATHS_PER_NODE), NUMBER] | Annotated[Literal["all"], ANY_CASE, TEXT],
        one_of('a number or "all"'),
    ] = 5
    """Shortest paths to each node from each depot, or `all` for every route."""
    max_detour: Number | None = Field(None, ge=1)
    """Drop routes that take more than this multiple of the shortest time."""
    routes: File | None = None
    """The allowed routes, in place of `paths`: a table with a `nodes` column."""
    stops: Annotated[Literal["destination", "path"], ANY_CASE] = "destination"
    """Trucks stop around their destination, or along their path (the convex form)."""
    stop_share: Share | None = None
    """With `stops: path`: the share of a link's trucks that stop on it (κ). By default 1 / links per path."""
    gamma: Annotated[list[Share], ONE_OR_MANY] = Field([0, 0.5, 1], min_length=1, max_length=101)
    """Weights of parcel latency against car latency; one plan for each."""
    tradeoff: Count | None = Field(None, ge=2, le=1001)
    """Also trace the trade-off curve, at this many values of γ, placed where it bends."""
    budget_sweep: (
        Annotated[
            Annotated[Count, Field(ge=2, le=101), NUMBER]
            | Annotated[list[NonNegative], Field(min_length=1, max_length=101), LIST],
            one_of("a count or a list of budgets"),
        ]
        | None
    ) = None
    """Also plan at these budgets, or at this many from the cheapest plan's cost to the costliest's."""
    gap: Number = Field(1e-4, ge=1e-8, le=1)
    """Relative gap between plan and lower bound, over the routes allowed, at which to stop."""
    time_limit_s: Positive = 60
    """CPU seconds for each plan, after which the best so far is returned with its true gap."""
    label: Text | None = Field(None, max_length=200)
    """Free text that stands for the case in the report."""
    note: Text | None = Field(None, max_length=1000)
    """A caveat to carry into the results, such as that the demand is made up."""

    @property
    def most_plans(self) -> int:
        sweep = self.budget_sweep or 0
        budgets = len(sweep) if isinstance(sweep, list) else sweep
        return len(self.gamma) * (1 + budgets) + (self.tradeoff or 0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.gamma)) < len(self.gamma):
            raise ValueError("gamma lists a value twice")
        if self.paths == "all" and (self.max_detour or self.routes):
            raise ValueError("`paths: all` allows every route; give a number of paths with max_detour or routes")
        if self.stop_share is not None and self.stops != "path":
            raise ValueError("`stop_share` has no effect without `stops: path`")
        return self


class Case(CaseSettings):
    """A delivery problem on a network."""

    network: NetworkSource | None = None
    """The road network and its car flows."""
    city: Name | None = None
    """In place of `network`: an entry of `cities`. Its flows and prices stand for ω, and the plans are simulated."""
    replay: Annotated[Replay | None, BeforeValidator(switch)] = None
    """Settings of the `replay` target, for a SUMO or OSM network; `true` takes the defaults. In a city, `seeds`."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        self.require_one_place(self.network, self.city)
        if self.replay and self.network and not (self.network.simulable and self.omega == "calibrated"):
            raise ValueError("`replay` needs a SUMO or OSM network and `omega: calibrated`")
        if self.network and self.trucks.dwell_s != Trucks.model_fields["dwell_s"].default:
            raise ValueError("`trucks.dwell_s` goes with `city`; on a network, set the road type's `dwell_s`")
        return self

    @property
    def needs_roads(self) -> bool:
        return self.omega == "calibrated" and not self.city
