"""Small scenarios in real SUMO."""

import gzip
from statistics import fmean

import numpy as np
import pytest
import town

from curbflow import CurbflowError, _sumo
from curbflow._runs import RunStore
from curbflow.city.budget import ROUNDS, Budget
from curbflow.city.design import Designer
from curbflow.city.prepare import prepare
from curbflow.city.prices import fit_prices
from curbflow.city.runs import Order, Runner
from curbflow.city.simulator import Stop, Van
from curbflow.city.streets import Streets
from curbflow.city.survey import Survey
from curbflow.city.tables import count_table
from curbflow.city.validation import validate
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.network.sumo_file import read_net
from curbflow.pipeline.cities import Setting, prepare_city

VEHICLES = {name: Config().vehicles[name] for name in ("car", "van")}


def opened(folder, seeds=3, **keys):
    simulator = prepare(City(**keys), *VEHICLES.values(), folder / "work/scenario.json")
    store, streets = RunStore(folder / "store", "a", {}, "", []), Streets(read_net(simulator.net))
    alone = Runner(simulator, store).records(
        [Order("alone", simulator.seed_of("alone", k), keep="tally") for k in range(seeds)]
    )
    return Runner(simulator, store, Survey.of(streets, alone, simulator.begin_s, simulator.end_s)), streets, alone


def first_run(folder, config):
    setting, work = Setting(name="a", place="cities.a", city={"scenario": config}, **VEHICLES), folder / "work"
    files = {"scenario": work / "s.json", "network": work / "n/links.parquet", "orders": work / "o.json"}
    return prepare_city(setting, RunStore(work, "a", {}, "", []), **files)


def test_the_prices_are_those_of_a_queue_worked_out_by_hand(tmp_path):
    """Cars come at q = 0.15 a second and leave a queue at c = 0.5. A van that blocks the lane for D seconds, and
    takes 8 more to brake and pull away, costs q (D + 8)² / (2 (1 − q/c)). The idle way back costs next to nothing."""
    (tmp_path / "n.xml").write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="900" y="0"/></nodes>')
    (tmp_path / "e.xml").write_text('<edges><edge id="ab" from="a" to="b"/><edge id="ba" from="b" to="a"/></edges>')
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], tmp_path)
    flow = '<flow id="f" from="ab" to="ab" begin="25200" period="exp(0.15)" departSpeed="max"/>'
    budget = Budget(alone=8, probes=25, sets=8, seeds=3)
    runner, streets, alone = opened(tmp_path, budget.alone, scenario=town.scenario(tmp_path, flow, minutes=30))
    designer, probes = Designer(runner.simulator, streets, runner.survey), []
    for number in range(ROUNDS):
        probes += runner.records(designer.probes(fit_prices(runner.survey, probes, alone), alone, budget, number))
    prices = fit_prices(runner.survey, probes, alone)
    by_hand = [0.15 * (dwell + 8) ** 2 / (2 * 0.7) for dwell in (60, 120)]
    assert prices.stop_s[0, 1:3] == pytest.approx(by_hand, rel=0.25) and prices.stop_s[1, 1] < 0.05 * by_hand[0]
    assert (np.diff(prices.stop_s) >= 0).all() and (prices.stop_s >= 0).all() and (prices.pass_s >= 0).all()
    assert runner.survey.flow[0] == pytest.approx(540, rel=0.07)
    checks = runner.records(designer.validation(budget.sets, budget.seeds))
    assert not {r["order"].seed for r in checks} & {r["order"].seed for r in probes + alone}
    assert "8 fresh sets" in validate(prices, runner.survey, checks)[1]


def test_a_queue_that_fills_the_junction_behind_is_charged_to_its_stop(tmp_path):
    """Cars that turn off at B1 never pass the van, but wait in its queue."""
    town.grid(tmp_path)
    flows = "".join(
        f'<flow id="{to}" from="A1B1" to="{to}" begin="25200" period="12" departSpeed="max"/>'
        for to in ("B1C1", "B1B2")
    )
    runner, _, alone = opened(tmp_path, 1, scenario=town.scenario(tmp_path, flows))

    def cost(position_m):
        van = Van(25_500, ["B0B1", "B1C1"], [Stop(1, "B1C1_0", position_m, 120)])
        [run] = runner.records([Order("probe", alone[0]["order"].seed, [van], keep="charges")])
        return run["charges"][0][2], 3600 * (run["car_hours"] - alone[0]["car_hours"])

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
    _, _, alone = opened(tmp_path / "study", 1, scenario=config)
    assert alone[0]["trips"] == 120 + 1
    assert {path for path in tmp_path.rglob("*") if "study" not in path.parts} == before


def test_a_stop_is_made_on_the_pass_that_the_plan_names_and_nobody_is_teleported_past_it(tmp_path):
    runner, _, _ = opened(tmp_path, 1, scenario=town.high_street(tmp_path))
    van = Van(25_300, ["A1B1", "B1B2", "B2A2", "A2A1", "A1B1", "B1C1"], [Stop(4, "A1B1_0", 100, 500)])
    [run] = runner.records([Order("trial", 1, [van])])
    [[(started, ended)]], [times] = run["stop_times_s"], run["van_times_s"]
    assert times[4] < started and ended - started == 500 and run["teleports"] == 0


def test_passing_lowers_the_delay(tmp_path):
    def hours(passing):
        runner, _, _ = opened(tmp_path, 1, scenario=town.high_street(tmp_path), passing=passing)
        van = Van(25_300, ["A1B1", "B1C1"], [Stop(0, "A1B1_0", 70, 200)])
        return fmean(run["car_hours"] for run in runner.records([Order("trial", seed, [van]) for seed in range(3)]))

    assert hours(True) < 0.7 * hours(False)


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        ("", '<additional-files value="absent.xml"/>', r"absent\.xml, which does not exist"),
        ("", '<no-such-option value="1"/>', "sumo failed: .*no-such-option"),
        ('<trip id="a" depart="25200" from="nowhere" to="A0B0"/>', "", "nowhere"),
        ('<trip id="a" depart="0" from="A0B0" to="A0B0"/>', "", "no traffic"),
        ("<trip", "", r"town\.rou\.xml: not valid XML"),
        (
            '<trip id="a" depart="25200" from="A0B0" to="A0B0"><stop lane="A0B0_0" duration="99999"/></trip>',
            '<time-to-teleport value="-1"/>',
            "locks up without any van",
        ),
    ],
)
def test_a_faulty_scenario_is_named_within_its_first_run(tmp_path, routes, options, message):
    town.grid(tmp_path)
    with pytest.raises(CurbflowError, match=f"cities.a.*{message}"):
        first_run(tmp_path, town.scenario(tmp_path, routes, options))


def test_counts_are_met(tmp_path, write):
    counts = write("counts.csv", "From;To;Volume\nA1;B1;400\nB1;C1;250\nB1;B2;120\nC0;B0;60\n")
    runner, _, _ = opened(tmp_path, 4, network={"sumo": town.grid(tmp_path)}, counts=counts)
    table = count_table(runner.simulator.counts, runner.survey)
    assert table["link"].tolist() == ["A1B1", "B1C1", "B1B2", "C0B0"] and table["geh"].max() < 5
    with pytest.raises(CurbflowError, match='row 2: the network has no link "X"'):
        opened(tmp_path, network={"sumo": tmp_path / "town.net.xml"}, counts=write("counts.csv", "link,flow\nX,1\n"))


def test_noise_allows_no_verdict(tmp_path):
    runner, streets, alone = opened(tmp_path, 1, scenario=town.high_street(tmp_path))
    orders = Designer(runner.simulator, streets, runner.survey).validation(2, 3)
    records = [
        {"order": order, "car_hours": hours} for order, hours in zip(orders, (9, 9, 9, 5, 9, 14, 6, 9, 13), strict=True)
    ]
    _, verdict, clear = validate(fit_prices(runner.survey, [], alone), runner.survey, records)
    assert not clear and "cannot be told from zero" in verdict


@pytest.mark.parametrize("runs", [20, 30, 66, 300, 1000])
def test_the_budget_is_kept(runs):
    budget = Budget.of(runs)
    assert runs - ROUNDS < budget.alone + ROUNDS * budget.probes + (budget.sets + 1) * budget.seeds <= runs


def test_unusual_scenarios_keep_their_flows_times_and_delay(tmp_path):
    """A flow with a count and a random rate, cars that set out on their route's second edge, and one that parks."""
    town.grid(tmp_path)
    routes = '<route id="r" edges="A0A1 A1B1 B1C1"/>'
    routes += '<flow id="f" route="r" departEdge="1" probability="0.1" number="6000" departSpeed="max"/>'
    routes += (
        '<trip id="p" depart="25200" from="A2B2" to="B2C2"><stop lane="B2C2_0" duration="3000" parking="true"/></trip>'
    )
    runner, _, [alone] = opened(tmp_path, 1, scenario=town.scenario(tmp_path, routes, '<max-depart-delay value="30"/>'))
    survey = runner.survey
    assert survey.flow[[survey.index["A0A1"], survey.index["A1B1"]]] == pytest.approx([0, 360], rel=0.25)
    assert survey.time_s[survey.index["B2C2"]] < 30
    vans = [Van(25_400, ["A1B1"], [Stop(0, "A1B1_0", 10, 240)]), Van(24_000, ["A0B0"], [Stop(0, "A0B0_0", 50, 60)])]
    [blocked] = runner.records([Order("trial", alone["order"].seed, vans)])
    assert (
        blocked["trips"] == alone["trips"] and blocked["car_hours"] - alone["car_hours"] > 0.1 * 240**2 / 2 / 3600 / 2
    )
