"""Small scenarios in real SUMO."""

import gzip
from statistics import fmean

import numpy as np
import pytest
import town
from cities import VEHICLES, Opened, straight_road

from curbflow import CurbflowError
from curbflow._runs import RunStore
from curbflow.city.result import count_table
from curbflow.city.setting import Setting
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.city.tiling.budget import PROBE_ROUNDS, Budget
from curbflow.city.validation.sets import set_table
from curbflow.pipeline.cities import prepare_city

pytestmark = pytest.mark.slow


def first_run(folder, config):
    setting, work = Setting(name="a", place="cities.a", city={"scenario": config}, **VEHICLES), folder / "work"
    files = {"scenario": work / "s.json", "network": work / "n/links.parquet", "requests": work / "o.json"}
    return prepare_city(setting, RunStore(work, "a", {}, "", []), layout=work / "l.json", **files)


def test_the_prices_are_those_of_a_queue_worked_out_by_hand(tmp_path):
    """Cars come at q = 0.15 a second and leave a queue at c = 0.5. A van that blocks the lane for D seconds, and
    takes 8 more to brake and pull away, costs q (D + 8)² / (2 (1 − q/c)). The idle way back costs next to nothing."""
    budget = Budget(runs=110, baseline_runs=8, probes=25, fifth_seeds=1, sets=2, set_seeds=2)
    city = Opened(tmp_path, budget.baseline_runs, scenario=straight_road(tmp_path, 0.15, minutes=30))
    probes = city.probes(budget)
    prices = city.fit(probes).prices
    by_hand = [0.15 * (dwell + 8) ** 2 / (2 * 0.7) for dwell in (60, 120)]
    assert prices.table_s[0, 1:3] == pytest.approx(by_hand, rel=0.25) and prices.table_s[1, 1] < 0.05 * by_hand[0]
    assert (np.diff(prices.table_s) >= 0).all() and (prices.table_s >= 0).all() and (prices.driving_s >= 0).all()
    assert city.baseline.flow[0] == pytest.approx(540, rel=0.07)
    checks = city.runner.runs(city.designer.validation(budget))
    assert not {run.request.seed for run in checks} & {run.request.seed for run in probes + city.baseline_runs}
    assert set_table(prices, checks, city.baseline.lockups)["plan"].tolist() == ["set 1", "set 2"]


def test_a_queue_that_fills_the_junction_behind_is_attributed_to_its_stop(tmp_path):
    """Cars that turn off at B1 never pass the van, but wait in its queue."""
    town.grid(tmp_path)
    flows = "".join(
        f'<flow id="{to}" from="A1B1" to="{to}" begin="25200" period="12" departSpeed="max"/>'
        for to in ("B1C1", "B1B2")
    )
    city = Opened(tmp_path, 1, scenario=town.scenario(tmp_path, flows))
    [baseline] = city.baseline_runs

    def cost(position_m):
        van = city.van(25_500, "B0B1 B1C1", (1, position_m, 120))
        outcome = city.outcome(RunRequest("probe", baseline.request.seed, [van], detail=Detail.ATTRIBUTION))
        return outcome.charges[0].attributed_s, 3600 * (outcome.car_hours - baseline.outcome.car_hours)

    (near, near_total), (far, _) = cost(8), cost(130)
    assert near > 1.5 * far and near == pytest.approx(near_total, rel=0.2)


def test_the_users_folder_is_left_alone_and_every_trip_runs_to_its_end(tmp_path):
    town.grid(own := tmp_path / "my, city: 1")
    (own / "more.add.xml").write_text(
        '<additional><inductionLoop id="d" lane="A1B1_0" pos="9" period="60" file="../loop.xml"/></additional>'
    )
    (own / "main.add.xml.gz").write_bytes(gzip.compress(b'<additional><include href="more.add.xml"/></additional>'))
    routes = '<flow id="f" from="A1B1" to="B1C1" begin="25200" end="32400" number="720"/>'
    routes += "".join(f'<trip id="{at}" depart="{at}" from="A0B0" to="C2B2"/>' for at in (26_399, 26_400))
    options = '<additional-files value="main.add.xml.gz"/><tripinfo-output value="t.xml"/><log value="log.txt"/>'
    config = town.scenario(own, routes, options)
    before = {*tmp_path.rglob("*")}
    assert Opened(tmp_path / "study", 1, scenario=config).baseline_runs[0].outcome.trips == 120 + 1
    assert {path for path in tmp_path.rglob("*") if "study" not in path.parts} == before


def test_a_stop_is_made_on_the_pass_that_the_plan_names_and_nobody_is_teleported_past_it(tmp_path):
    city = Opened(tmp_path, 1, scenario=town.high_street(tmp_path), max_block_s=600)
    van = city.van(25_300, "A1B1 B1B2 B2A2 A2A1 A1B1 B1C1", (4, 100, 500))
    outcome = city.outcome(RunRequest("trial", 1, [van]))
    [[stood]] = outcome.stop_times_s
    [times_s] = outcome.van_times_s
    assert times_s[4] < stood.begin_s and stood.end_s - stood.begin_s == 500 and outcome.teleports == 0


def test_passing_lowers_the_delay(tmp_path):
    def hours(passing):
        city = Opened(tmp_path, 1, scenario=town.high_street(tmp_path), passing=passing)
        van = city.van(25_300, "A1B1 B1C1", (0, 70, 200))
        return fmean(city.outcome(RunRequest("trial", seed, [van])).car_hours for seed in range(3))

    assert hours(True) < 0.7 * hours(False)


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        ("", '<additional-files value="absent.xml"/>', r"absent\.xml, which does not exist"),
        ("", '<no-such-option value="1"/>', "sumo failed: .*no-such-option"),
        ('<trip id="a" depart="25200" from="nowhere" to="A0B0"/>', "", "nowhere"),
        ('<trip id="a" depart="0" from="A0B0" to="A0B0"/>', "", "no traffic"),
        ("<trip", "", r"town\.rou\.xml: not valid XML"),
    ],
)
def test_a_faulty_scenario_is_named_within_its_first_run(tmp_path, routes, options, message):
    town.grid(tmp_path)
    with pytest.raises(CurbflowError, match=f"cities.a.*{message}"):
        first_run(tmp_path, town.scenario(tmp_path, routes, options))


def test_counts_are_met(tmp_path, write):
    counts = write("counts.csv", "From;To;Volume\nA1;B1;400\nB1;C1;250\nB1;B2;120\nC0;B0;60\n")
    city = Opened(tmp_path, 4, network={"sumo": town.grid(tmp_path)}, counts=counts)
    table = count_table(city.scenario.manifest.counts, city.streets, city.baseline)
    assert table["link"].tolist() == ["A1B1", "B1C1", "B1B2", "C0B0"] and table["geh"].max() < 5
    with pytest.raises(CurbflowError, match='row 2: the network has no link "X"'):
        Opened(tmp_path, network={"sumo": tmp_path / "town.net.xml"}, counts=write("counts.csv", "link,flow\nX,1\n"))


@pytest.mark.parametrize("runs", [20, 30, 66, 300, 1000])
@pytest.mark.parametrize("with_sets", [False, True])
def test_the_budget_is_kept(runs, with_sets):
    budget = Budget.of(runs, with_sets=with_sets)
    assert runs - PROBE_ROUNDS < budget.spent <= runs


def test_unusual_scenarios_keep_their_flows_times_and_delay(tmp_path):
    """A flow with a count and a random rate, cars that set out on their route's second edge, and one that parks."""
    town.grid(tmp_path)
    routes = '<route id="r" edges="A0A1 A1B1 B1C1"/>'
    routes += '<flow id="f" route="r" departEdge="1" probability="0.1" number="6000" departSpeed="max"/>'
    routes += (
        '<trip id="p" depart="25200" from="A2B2" to="B2C2"><stop lane="B2C2_0" duration="3000" parking="true"/></trip>'
    )
    city = Opened(tmp_path, 1, scenario=town.scenario(tmp_path, routes, '<max-depart-delay value="30"/>'))
    [baseline] = city.baseline_runs
    link = city.streets.index
    assert city.baseline.flow[[link["A0A1"], link["A1B1"]]] == pytest.approx([0, 360], rel=0.25)
    assert city.baseline.time_s[link["B2C2"]] < 30
    vans = [city.van(25_400, "A1B1", (0, 10, 240)), city.van(24_000, "A0B0", (0, 50, 60))]
    blocked = city.outcome(RunRequest("trial", baseline.request.seed, vans))
    assert blocked.trips == baseline.outcome.trips
    assert blocked.car_hours - baseline.outcome.car_hours > 0.1 * 240**2 / 2 / 3600 / 2
