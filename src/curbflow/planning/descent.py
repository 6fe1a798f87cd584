"""A local optimum, by Frank-Wolfe steps with re-weighting of the plans found so far."""

import time
from dataclasses import dataclass

import numpy as np

from curbflow._types import FloatArray
from curbflow.planning.limits import Limits
from curbflow.planning.problem import Quadratic
from curbflow.planning.routes import Routes

_MAX_ATOMS = 150

# CPU time, so that a busy machine changes how long a solve takes but not what it returns.
clock = time.thread_time


@dataclass(frozen=True)
class Descent:
    x: FloatArray
    value: float
    tangent_bound: float
    """A lower bound on the optimum if, and only if, the objective is convex."""


def descend(
    objective: Quadratic,
    routes: Routes,
    limits: Limits,
    start: FloatArray | None,
    *,
    tolerance: float,
    steps: int,
    deadline: float,
) -> Descent:
    """Stop when no step promises more than `tolerance` of the value."""
    first = routes.cheapest(objective.linear, limits) if start is None else start
    # The plan is a mix of atoms: the start, and the cheapest plans at earlier gradients.
    plans = np.zeros((_MAX_ATOMS, len(first)))
    atoms = np.zeros((_MAX_ATOMS, len(objective.linear)))
    curvature, weight = np.zeros((_MAX_ATOMS, _MAX_ATOMS)), np.zeros(_MAX_ATOMS)
    used, bound = 0, -np.inf

    def put(slot: int, x: FloatArray, flows: FloatArray) -> None:
        nonlocal used
        used = max(used, slot + 1)
        plans[slot], atoms[slot] = x, flows
        curvature[slot, :used] = curvature[:used, slot] = atoms[:used] @ (objective.hessian @ flows)

    put(0, first, routes.flows(first))
    weight[0] = 1
    for step in range(steps + 1):
        flows = weight[:used] @ atoms[:used]
        gradient = objective.gradient(flows)
        value = objective.constant + float(flows @ (objective.linear + gradient)) / 2
        x = routes.cheapest(gradient, limits)
        vertex = routes.flows(x)
        promise = float(gradient @ (flows - vertex))
        bound = max(bound, value - promise)
        if promise <= tolerance * abs(value) or step == steps or clock() > deadline:
            break
        if weight.all():
            light, slot = np.argsort(weight)[:2]
            mix = weight[[light, slot]] / weight[[light, slot]].sum()
            put(light, mix @ plans[[light, slot]], mix @ atoms[[light, slot]])
            weight[light], weight[slot] = weight[light] + weight[slot], 0
        put(int(np.argmin(weight > 0)), x, vertex)
        _reweigh(weight[:used], atoms[:used] @ gradient, curvature[:used, :used], promise / 20)
    return Descent(weight[:used] @ plans[:used], value, bound)


def _reweigh(weight: FloatArray, slope: FloatArray, curvature: FloatArray, tolerance: float) -> None:
    """Move weight to the best atom from whichever other gains most by it, with exact line search."""
    own = curvature.diagonal()
    for _ in range(100):
        best = int(slope.argmin())
        gain = (slope - slope[best]) * (weight > 0)
        if gain.max() <= tolerance:
            return
        bend = np.maximum(own + own[best] - 2 * curvature[best], 1e-200)
        moved = np.minimum(weight, gain / bend)
        worst = int((moved * (gain - moved * bend / 2)).argmax())
        weight[best] += moved[worst]
        weight[worst] -= moved[worst]
        slope += moved[worst] * (curvature[best] - curvature[worst])
