"""Stops of real length in real SUMO: drivers who pass, and vans that leave the lane where nobody can."""

from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest
import town
from cities import Opened, straight_road

from curbflow import _sumo
from curbflow.city.fitting.fit import fit_prices
from curbflow.city.fitting.totals import lane_stops
from curbflow.city.remarks import long_stops
from curbflow.city.simulation.attribution import AttributedDelay
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import Detail, Run, RunRequest
from curbflow.city.simulation.simulator import files_to_watch
from curbflow.city.simulation.staging import staged
from curbflow.city.tiling.budget import Budget
from curbflow.config.cities import City
from curbflow.delay.drivers import StreetKind
from curbflow.delay.queues import gap_capacity_veh_s
from curbflow.streets.prices import DWELLS_S

pytestmark = pytest.mark.slow

SEEDS = range(3)


def delay_s(city, van):
    def hours(vans):
        return fmean(city.outcome(RunRequest("trial", seed, vans)).car_hours for seed in SEEDS)

    return 3600 * (hours([van]) - hours([]))


def test_where_nobody_can_pass_a_van_blocks_for_max_block_s_and_still_makes_its_whole_stop(tmp_path):
    """Cars come every 10 s and leave a queue every 2. A block of D seconds costs 0.1 (D + 8)² / (2 × 0.8)."""
    config = straight_road(tmp_path, 0.1, minutes=30)
    routes = tmp_path / "town.rou.xml"
    routes.write_text(routes.read_text().replace("exp(0.1)", "10"))
    city = Opened(tmp_path, 1, scenario=config, max_block_s=120)
    van = city.van(25_400, "ab", (0, 600, 900))
    assert delay_s(city, van) == pytest.approx(0.1 * 128**2 / 1.6, rel=0.2)
    outcome = city.outcome(RunRequest("probe", 0, [van], detail=Detail.ATTRIBUTION))
    [[stood]] = outcome.stop_times_s
    # SUMO takes a step to end the first stop, and one or two to begin the second.
    assert 900 <= stood.end_s - stood.begin_s <= 903 and outcome.teleports == 0
    assert outcome.charges[0].attributed_s == pytest.approx(0.1 * 128**2 / 1.6, rel=0.25)


def test_passing_costs_a_wait_for_a_gap_and_more_with_a_timid_driver(tmp_path):
    """Against 0.1 cars a second, a lone driver waits (exp(0.7) − 1.7) / 0.1 = 3 s for a gap of 7 s. Slowing down,
    queueing and giving way add to that, but far less than a block: 0.1 × 608² / 1.6 = 23,000 s."""
    config = straight_road(tmp_path, 0.1, minutes=20, oncoming_per_s=0.1)

    def cost_s(gap_s):
        city = Opened(tmp_path, 1, scenario=config, passing=True, gap_s=gap_s)
        return delay_s(city, city.van(25_400, "ab", (0, 450, 600)))

    assert 60 * 3 < cost_s(7) < 60 * 30
    assert cost_s(7) < 0.8 * cost_s(11)


def test_sumos_own_opposite_lanes_go_when_gates_come_and_the_files_to_watch_load(tmp_path):
    straight_road(tmp_path, 0.1, minutes=5)
    _sumo.run("netconvert", ["-s", "town.net.xml", "-o", "town.net.xml", "--opposites.guess"], tmp_path)
    assert Opened(tmp_path, 1, scenario=tmp_path / "town.sumocfg").streets.passing.all()
    city = Opened(tmp_path, 1, scenario=tmp_path / "town.sumocfg", passing=True)
    assert not city.streets.passing.any() and city.streets.oncoming.tolist() == [1, 0]
    request = RunRequest("final", 1, [city.van(25_300, "ab", (0, 450, 600))])
    _sumo.write_files(files_to_watch(city.scenario, request, "plan", city.scenario.folder), tmp_path)
    _sumo.run("sumo", ["-c", "plan.sumocfg", "--stop-output", "made.xml"], tmp_path)
    assert 'parking="1"' in (tmp_path / "made.xml").read_text()


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A two-way street, a one-way street and one of two lanes, in a row."""
    folder = tmp_path_factory.mktemp("mixed")
    nodes = "".join(f'<node id="{name}" x="{300 * place}" y="0"/>' for place, name in enumerate("abcd"))
    edges = "".join(
        f'<edge id="{name}" from="{name[0]}" to="{name[1]}" numLanes="{lanes}"/>'
        for name, lanes in (("ab", 1), ("ba", 1), ("bc", 1), ("cd", 2))
    )
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], folder)
    flows = "".join(
        f'<flow id="{start}" from="{start}" to="{end}" begin="25200" period="exp(0.05)" departSpeed="max"/>'
        for start, end in (("ab", "cd"), ("ba", "ba"))
    )
    return Opened(folder, 4, scenario=town.scenario(folder, flows, minutes=45), passing=True)


def test_each_kind_of_street_treats_a_long_stop_in_its_own_way(mixed):
    kinds = mixed.scenario.manifest.drivers.kinds(mixed.streets)
    assert kinds == [StreetKind.PASSING, StreetKind.PASSING, StreetKind.NO_PASSING, StreetKind.SEVERAL_LANES]
    van = mixed.van(0, "ab bc cd", (0, 100, 600), (1, 100, 600), (1, 200, 240), (2, 100, 600), (2, 290, 600))
    stage = staged(mixed.scenario, [van])
    assert [gated.stop for gated in stage.gated] == van.stops[:1]
    in_lane_s = [stop.dwell_s for stop in stage.vans[0].stops if stop.in_lane]
    assert in_lane_s == [240, 240, 600, 240] and sum(stop.dwell_s for stop in stage.vans[0].stops) == 2640


@pytest.mark.parametrize("second_m", [142, 150, 156])
def test_a_van_whose_spot_is_taken_stops_behind_it(mixed, second_m):
    vans = [mixed.van(25_300, "bc cd", (1, 150, 1200)), mixed.van(25_400, "bc cd", (1, second_m, 300))]
    outcome = mixed.outcome(RunRequest("trial", 1, vans))
    [stood] = outcome.stop_times_s[1]
    assert outcome.teleports == 0 and stood.end_s < 25_900


def test_a_car_that_waits_for_a_van_and_then_for_a_red_light_is_no_lock_up(tmp_path):
    """The van blocks the street just beyond a signal for 240 s, and the next green comes some 100 s later."""
    nodes = '<node id="a" x="0" y="0"/><node id="b" x="300" y="0" type="traffic_light"/><node id="c" x="600" y="0"/>'
    (tmp_path / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (tmp_path / "e.xml").write_text('<edges><edge id="ab" from="a" to="b"/><edge id="bc" from="b" to="c"/></edges>')
    signal = ["--tls.green.time", "20", "--tls.red.time", "150"]
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", *signal], tmp_path)
    flow = '<flow id="f" from="ab" to="bc" begin="25200" period="40"/>'
    city = Opened(tmp_path, 1, scenario=town.scenario(tmp_path, flow), passing=True)
    request = RunRequest("trial", 1, [city.van(25_400, "ab bc", (1, 7.5, 600))])
    assert city.outcome(replace(request, time_to_teleport_s=300)).teleports > 0
    assert not city.baseline.lockups.locked_up(city.outcome(request))
    assert (
        city.outcome(replace(city.baseline_runs[0].request, purpose="fresh")).car_hours
        == city.baseline_runs[0].outcome.car_hours
    )


def test_a_baseline_run_that_locks_up_sets_no_usual_time(mixed):
    *flowing, last = mixed.baseline_runs
    tally = last.outcome.tally
    slow = tally._replace(total_s=[10 * seconds for seconds in tally.total_s])
    locked_up = Run(last.request, replace(last.outcome, tally=slow, teleports=5))
    baseline = Baseline.of(mixed.scenario, [*flowing, locked_up])
    assert baseline.digest == Baseline.of(mixed.scenario, flowing).digest


def test_the_prior_is_the_queue_at_a_gap_and_no_full_block(mixed):
    capacity = 3600 * gap_capacity_veh_s(np.array([200, 400, 600, 800]) / 3600, gap_s=7, headway_s=2.82)
    assert capacity == pytest.approx([936, 684, 499, 363], abs=2)
    theory_s = mixed.baseline.queues(mixed.scenario).stop_terms(np.array([240.0, 600, 1200])).sum(axis=-1)
    gated, _, blocked, _ = theory_s
    assert gated[2] == pytest.approx(2 * gated[1], rel=0.05) and gated[1] < blocked[0] / 5
    assert blocked[0] == blocked[1] == blocked[2]


def test_probes_end_with_the_traffic_and_price_every_dwell(mixed):
    probes = mixed.probes(Budget(runs=60, baseline_runs=4, probes=12))
    _, dwells_s = lane_stops([van for run in probes for van in run.request.vans])
    assert set(dwells_s) == set(DWELLS_S[:-1])  # Half an hour is over half of this scenario.
    ends_s = [stood.end_s for run in probes for van in run.outcome.stop_times_s for stood in van]
    assert max(ends_s) < mixed.baseline.window_s.end_s + 120

    fit = mixed.fit(probes)
    gated, _, blocked, _ = fit.prices.table_s
    assert (np.diff(gated) > 0).all() and blocked[3:] == pytest.approx([blocked[3]] * 4)
    assert blocked[3] == pytest.approx(0.05 * 248**2 / (2 * 0.9), rel=0.3)
    stops = long_stops(mixed.baseline.queues(mixed.scenario), fit, mixed.streets.curbs)
    assert stops.bold.mean_min < stops.mean_min < stops.timid.mean_min < stops.unlimited_min
    assert 0.5 < stops.blocking_share < 1


def test_a_probe_of_saturated_streets_holds_less_than_a_set(mixed):
    """With twenty times the flow, a van that blocks its lane for four minutes costs hours."""
    jammed = replace(mixed.designer, baseline=replace(mixed.baseline, flow=20 * mixed.baseline.flow))
    vars(jammed)["run_size"] = 20 * mixed.designer.run_size
    prices = fit_prices(mixed.scenario, jammed.baseline, [], mixed.baseline_runs).prices
    budget = Budget(runs=60, baseline_runs=4, probes=3)
    for request in jammed.probes(mixed.baseline_runs, budget, 0):
        stops_s = prices.stop_s(*lane_stops(request.vans))
        assert stops_s.sum() - stops_s.max() < jammed.bearable_load_s <= stops_s.sum()
    assert prices.stop_s(*lane_stops(jammed.fresh_set(0))).sum() > 5 * jammed.bearable_load_s


def test_a_probe_that_locks_up_does_not_leave_the_next_ones_almost_empty(mixed):
    budget = Budget(runs=60, baseline_runs=4, probes=3)
    [request, *_] = mixed.designer.probes(mixed.baseline_runs, budget, 0)
    gridlock = [AttributedDelay(link, 600, 1e6, 100, 150) for link in range(4)]
    locked_up = Run(request, replace(mixed.baseline_runs[0].outcome, charges=gridlock, teleports=30))
    assert mixed.designer.probes([*mixed.baseline_runs, locked_up], budget, 1) == mixed.designer.probes(
        mixed.baseline_runs, budget, 1
    )


def test_a_probe_takes_no_seed_that_locks_up_without_vans(mixed):
    first, *flowing = mixed.baseline_runs
    baseline_runs = [Run(first.request, replace(first.outcome, teleports=5)), *flowing]
    requests = mixed.designer.probes(baseline_runs, Budget(runs=60, baseline_runs=4, probes=4), 0)
    assert {request.seed for request in requests} == {run.request.seed for run in flowing}


def test_a_gated_stop_and_one_off_the_lane_are_not_the_same_stored_run(mixed):
    gated = mixed.van(25_400, "ab bc", (0, 150, 600))
    off_lane = staged(mixed.scenario, [gated]).vans[0]
    first, second = (mixed.outcome(RunRequest("trial", 1, [van])) for van in (gated, off_lane))
    assert first.car_hours > second.car_hours


def test_passing_is_off_unless_it_is_asked_for_and_its_keys_need_it(tmp_path):
    assert not City(scenario=tmp_path).passing
    with pytest.raises(ValueError, match="`gap_s` has no effect without `passing: true`"):
        City(scenario=tmp_path, gap_s=5)


def test_a_price_stops_growing_when_the_van_leaves_the_lane(mixed):
    """Also where that is between two of the priced dwells."""
    drivers = replace(mixed.scenario.manifest.drivers, max_block_s=400)
    scenario = replace(mixed.scenario, manifest=replace(mixed.scenario.manifest, drivers=drivers))
    prices = fit_prices(scenario, mixed.baseline, [], mixed.baseline_runs).prices
    at_240, at_400, at_900 = prices.stop_s(np.full(3, mixed.streets.index["bc"]), np.array([240.0, 400, 900]))
    assert at_400 == pytest.approx(at_900) and at_400 / at_240 == pytest.approx((408 / 248) ** 2, rel=0.03)
