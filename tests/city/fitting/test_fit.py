"""The fit on made-up stops, whose true prices are known; and the attribution of passages written by hand."""

from dataclasses import replace

import numpy as np
import pytest
import town
from cities import Opened

from curbflow._figures import Z_95
from curbflow.city.fitting.totals import lane_stops
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.attribution import AttributedDelay, Passages, Reach, Usual, attributed_delays
from curbflow.city.simulation.output import Trip
from curbflow.city.simulation.runs import Run, RunRequest
from curbflow.city.simulation.vans import Stop, Van
from curbflow.city.tiling.budget import Budget
from curbflow.city.validation.verdict import WORST_ERROR
from curbflow.streets.prices import DWELLS_S


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    return Opened(folder, network={"sumo": town.grid(folder, side=5)}, cars_veh_h=1200, hours=0.3)


def made_up_probe(city, true_s, rng, probed_dwells=4, total_per_attributed=1.2):
    """Each of 15 stops costs its price times a skewed random factor. A part of that is attributed."""
    baseline = city.baseline_runs[rng.integers(len(city.baseline_runs))]
    links = rng.integers(len(true_s), size=15).tolist()
    dwells = rng.integers(probed_dwells, size=15).tolist()
    cost_s = true_s[links, dwells] * rng.gamma(2, 0.5, 15) + rng.normal(0, 20, 15)
    made = [
        AttributedDelay(*each, 10, 50)
        for each in zip(links, DWELLS_S[dwells], cost_s / total_per_attributed, strict=True)
    ]
    vans = [Van(0, [attributed.link], [Stop(0, 50, attributed.dwell_s)]) for attributed in made]
    hours = baseline.outcome.car_hours + (cost_s.sum() + rng.normal(0, 300)) / 3600
    return Run(
        RunRequest("probe", baseline.request.seed, vans),
        replace(baseline.outcome, car_hours=hours, charges=made),
    )


def test_a_prices_interval_covers_the_truth_and_is_not_needlessly_wide(city):
    theory_s = city.baseline.queues(city.scenario).stop_terms(DWELLS_S).sum(axis=-1)
    city.baseline_runs = [
        replace(run, outcome=replace(run.outcome, van_times_s=[[]] * 15)) for run in city.baseline_runs
    ]
    misses = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        true_s = theory_s * rng.lognormal(0, 0.6, (len(theory_s), 1))
        prices = city.fit([made_up_probe(city, true_s, rng) for _ in range(60)]).prices
        misses += list(np.abs(prices.table_s - true_s)[:, 1:4].ravel() / prices.table_se[:, 1:4].ravel())
    assert np.mean(np.array(misses) < Z_95) >= 0.93
    # A normal error has a median of 0.67 standard errors.
    assert np.median(misses) > 0.67 / 2


@pytest.fixture(scope="module")
def passed(tmp_path_factory):
    """A city where drivers pass, and its prices by the street model."""
    folder = tmp_path_factory.mktemp("passed")
    city = Opened(folder, 2, network={"sumo": town.grid(folder, side=5)}, cars_veh_h=1200, hours=0.4, passing=True)
    city.baseline_runs = [
        replace(run, outcome=replace(run.outcome, van_times_s=[[]] * 15)) for run in city.baseline_runs
    ]
    return city, city.baseline.queues(city.scenario).stop_terms(DWELLS_S) @ city.scenario.manifest.model.scale


@pytest.mark.parametrize("total_per_attributed", [1, 3])
def test_a_few_totals_show_how_much_of_the_delay_came_too_late_to_be_attributed(passed, total_per_attributed):
    city, theory_s = passed
    true_s = 3 * total_per_attributed * theory_s
    errors = []
    for rng in map(np.random.default_rng, range(6)):
        probes = [made_up_probe(city, true_s, rng, 5, total_per_attributed) for _ in range(8)]
        errors.append(city.fit(probes).prices.table_s[:, 4].sum() / true_s[:, 4].sum() - 1)
    assert abs(np.mean(errors)) < WORST_ERROR


def test_a_tile_also_probes_the_curbs_that_theory_takes_for_cheap(passed):
    """One street's traffic is too dense to pass in, which by theory makes all others count for nothing."""
    city, theory_s = passed
    flow = np.full(len(theory_s), 150.0)
    flow[[0, city.streets.oncoming[0]]] = 700
    designer = replace(city.designer, baseline=replace(city.baseline, flow=flow))
    budget = Budget(runs=60, baseline_runs=2, probes=12)

    def probed_share(is_part):
        requests = replace(designer, is_part=is_part).probes(city.baseline_runs, budget, 0)
        links, _ = lane_stops([van for request in requests for van in request.vans])
        return len(set(links)) / len(flow)

    assert probed_share(is_part=False) < 0.5 and probed_share(is_part=True) > 0.9


def test_where_a_stops_later_minutes_come_cheaper_than_theory_has_it_so_do_the_prices(passed):
    city, theory_s = passed
    first_minutes_s = np.minimum(theory_s, theory_s[:, [3]])
    true_s = 3 * first_minutes_s + 0.5 * (theory_s - first_minutes_s)
    # One fit is off by about 7%, so ten are averaged.
    rngs = map(np.random.default_rng, range(10))
    fits = [city.fit([made_up_probe(city, true_s, rng, probed_dwells=5) for _ in range(200)]) for rng in rngs]
    fitted_s = np.mean([fit.prices.table_s.sum(axis=0) for fit in fits], axis=0)
    assert fitted_s[3:5] == pytest.approx(true_s.sum(axis=0)[3:5], rel=0.08)


def test_a_stop_gets_the_extra_time_of_the_cars_that_meet_it():
    index = {"before": 0, "curb": 1, "after": 2, "elsewhere": 3}
    route = ["before", "curb", "after"]
    usual = Usual.of([Passages.of([Trip(route, [0, 10, 20, 30], [])], index).tally()], np.full(4, 10.0))
    trips = [
        Trip(route, [90, 100, 150, 156], []),  # loses 40 s behind the van, and makes up 4 of them
        Trip(route, [600, 610, 650, 660], []),  # comes long after it
        Trip(["elsewhere"], [100, 170], []),
    ]
    reach = Reach(1, Stop(0, 50, 60), Span(90, 150), [1], claims={1: 2.0, 0: 1.0}, after_s=90)
    assert attributed_delays(Passages.of(trips, index), usual, [reach]) == [AttributedDelay(1, 60, 36, 3, 50)]
