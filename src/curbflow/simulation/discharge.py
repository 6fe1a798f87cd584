"""Saturation flow, measured as in the field: the rate at which a standing queue crosses a stop line."""

import tempfile
from itertools import groupby
from pathlib import Path

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.config.roads import Protocol, Road, Street
from curbflow.simulation.measure import SUMO_ARGUMENTS, read_output
from curbflow.simulation.scenario import Scenario, build_road, write_run

_CYCLE_S, _GREEN_S = 120, 40
_STARTING = 4  # The first cars of a queue are slow to start, and are not counted.


def saturation_flow_veh_h(street: Street, seed: int) -> float:
    """Of one lane with the street's cars and speed limit, over 60 green phases."""
    signal = {"cycle_s": _CYCLE_S, "green_s": _GREEN_S}
    road = Road.model_validate({"lanes": 1, "length_m": 200, "speed_kmh": street.road.speed_kmh, "signal": signal})
    street = street.model_copy(update={"road": road})
    scenario = Scenario(
        street, Protocol.model_validate({"measure_s": 60 * _CYCLE_S}), 1.2 * street.max_flow_veh_h, 0, seed
    )
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        build_road(street, scenario.protocol, folder := Path(scratch))
        write_run(scenario, folder)
        _sumo.run("sumo", SUMO_ARGUMENTS, folder)
        crossed = sorted(float(car[0].attrib["exitTimes"].split()[1]) for car in read_output(folder / "vehicles.xml"))
    in_green = (time for time in crossed if time > scenario.warmup_s and time % _CYCLE_S < _GREEN_S)
    queues = [list(times)[_STARTING - 1 :] for _, times in groupby(in_green, lambda time: int(time // _CYCLE_S))]
    if not (seconds := sum(queue[-1] - queue[0] for queue in queues if queue)):
        raise CurbflowError("too few of these cars cross a stop line in one green to measure their saturation flow")
    return 3600 * sum(len(queue) - 1 for queue in queues if queue) / seconds
