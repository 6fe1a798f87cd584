"""The trials in a small city: with made-up outcomes against hand-worked values, and then in real SUMO."""

import re
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import town
from cities import Opened

from curbflow import _sumo
from curbflow.city.fitting.totals import TOTAL_PER_ATTRIBUTED
from curbflow.city.networks import baseline_network, plain_network, priced_network
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.attribution import AttributedDelay
from curbflow.city.simulation.output import Co2
from curbflow.city.simulation.runs import NO_VANS, Detail, Run, RunOutcome, RunRequest, of_purpose
from curbflow.config.tours import Tour
from curbflow.report import tour_text
from curbflow.report.place_figures import cost_against_delay
from curbflow.streets.prices import DWELLS_S, MeasuredPrices
from curbflow.tours.in_city.learning import LearntPrices, TriedStop
from curbflow.tours.in_city.tour import judged_tours, open_trials, write_files_to_watch
from curbflow.tours.in_city.trials import Trial, run_name
from curbflow.tours.in_city.vans import vans_of
from curbflow.tours.model.plan import Aim, Plan, Route
from curbflow.tours.results.budget import TRIAL_ROUNDS, Seeds
from curbflow.tours.results.tables import stop_table
from curbflow.tours.schedule.costs import listed_prices
from curbflow.tours.schedule.emissions import DELAY_KG_H
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.search.bays import without_bays

ORDERS = [(110, 146), (190, 146), (60, -4)]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    return Opened(folder, 2, scenario=town.high_street(folder, minutes=15))


@pytest.fixture
def opened(city, write):
    return partial(trials_in, city, write)


def trials_in(city, write, **keys):
    """Every stop is listed at 2 ± 1 car-seconds for each of its own."""
    table_s = np.tile(2.0 * DWELLS_S, (len(city.streets), 1))
    prices = replace(MeasuredPrices.unknown(city.baseline.time_s), table_s=table_s, table_se=table_s / 2)
    measured = baseline_network(plain_network(city.scenario), city.streets, city.baseline)
    priced = priced_network(measured, city.streets, prices, [])
    orders = write("o.csv", "lon,lat\n" + "".join("{lon},{lat}\n".format(**town.degrees(*xy)) for xy in ORDERS))
    common = {"depots": [town.degrees(75, -3)], "iterations": 40, "max_runs": 28, "drones": False}
    return open_trials(Tour(city="a", orders=orders, **common | keys), city.as_one_tile(), priced, [], [])


def stop_at(visit, factor, seed=1, begin_s=0, further_m=0):
    """A stop of a minute that cost so many times its listed 120 s."""
    attributed = AttributedDelay(
        visit.spot.link, 60, 120 * factor / TOTAL_PER_ATTRIBUTED, 1, visit.spot.position_m + further_m
    )
    return TriedStop(attributed, seed, Span(begin_s, begin_s + 60))


def test_learnt_prices_are_those_of_a_normal_model_solved_directly(opened):
    """Curbs scatter with a variance of 1/3, spots with 2/3, and stops with 1."""
    day = opened().day
    visit, untried, _ = day.at_door
    stops = [stop_at(visit, 5), stop_at(visit, 3, begin_s=300), stop_at(visit, 2, further_m=20)]
    same_spot = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    covariance = 1 / 3 + 2 / 3 * same_spot
    factor = 1 + covariance[0] @ np.linalg.solve(covariance + np.eye(3), [4, 2, 1])
    assert LearntPrices(day, stops, 1)([visit, untried]) == pytest.approx([120 * factor, 180])


def test_a_stop_counts_once_however_many_plans_keep_it(opened):
    """One stop is worth as much as the belief before it, so five times the listed price makes it three times."""
    day = opened().day
    visit = day.at_door[0]
    kept = [stop_at(visit, 5, seed, begin_s) for seed in (1, 2) for begin_s in (0, 0, 10)]
    assert LearntPrices(day, [stop_at(visit, 5)], 1)([visit]) == pytest.approx([360])
    assert LearntPrices(day, kept, 2)([visit]) == pytest.approx([360])


def made_up(day, plan, hours, purpose="trial"):
    """One run for each of these car-hours, which are negative where it locks up. With no plan, of the baseline."""
    vans = vans_of(day, timetables(day, plan)) if plan else []
    name = run_name(plan) if plan else NO_VANS
    stood = [[Span(0, 0)] * len(van.stops) for van in vans]
    outcomes = [RunOutcome(1, abs(each), 9 * int(each < 0), 0, 0, Co2(6 * each, 0), 0, [], stood) for each in hours]
    return [Run(RunRequest(purpose, seed, vans, name), outcome) for seed, outcome in enumerate(outcomes)]


def by_van(day, *routes, **keys):
    plan = Plan([Route(0, [[day.at_door[door] for door in doors]]) for doors in routes], flown=[], new_bays=[])
    return replace(plan, **keys)


def test_each_aim_keeps_the_best_plan_that_may_stand_for_it(opened):
    """A van costs 100 and a car-hour 32, and all else is small change."""
    trials = opened(vans={"cost_per_day": 100}, drones={"cost": 1}, bays=1)
    day = trials.day
    three_vans = by_van(day, [0], [1], [2])
    one_van = by_van(day, [0, 1, 2])
    two_vans = by_van(day, [0, 1], [2])
    flying = by_van(day, [0, 1], flown=[2])
    at_bays = by_van(day, [2, 0, 1], new_bays=[day.at_door[0].spot])
    tried = [
        (Trial(Aim.CHEAPEST, three_vans), 1),  # 332
        (Trial(Aim.CONSIDERATE, one_van), 10),  # 420
        (Trial(Aim.WITH_DRONES, two_vans), 2),  # 264
        (Trial(Aim.WITH_DRONES, flying), 3),  # 196
        (Trial(Aim.WITH_BAYS, at_bays), 0),  # 100
    ]
    trials = after(trials, [(trial, [hours]) for trial, hours in tried])
    assert [trials.best(aim) for aim in Aim] == [one_van, two_vans, flying, at_bays]


def test_a_stalled_search_is_told_of_even_if_its_plan_loses(opened):
    trials = opened()
    plans = [by_van(trials.day, [0, 1, 2]), by_van(trials.day, [0], [1], [2], stalled=True)]
    tried = [(Trial(Aim.CHEAPEST, plans[0]), [1]), (Trial(Aim.CONSIDERATE, plans[1]), [9])]
    chosen = [trial.plan for trial in after(trials, tried).final_choice().trials]
    assert chosen == [plans[0], plans[0]] and [plan.stalled for plan in chosen] == [False, True]


def after(trials, tried):
    """Each trial comes with the car-hours of its runs."""
    runs = [run for trial, hours in tried for run in made_up(trials.day, trial.plan, hours)]
    return replace(trials, tried=[trial for trial, _ in tried], runs=runs)


@pytest.mark.parametrize(
    ("first_h", "second_h", "winner"),
    [
        ([50, 50, 50], [10, 10, -1], 0),  # The second's flowing runs are better, and so is the one that locks up.
        ([10, 60, -900], [12, 50, -9000], 1),  # The last seed locks up whatever the plan, and decides nothing.
        ([-900, 20, 90], [5, 30, -900], 0),  # Only the middle seed compares like with like.
        ([-9000, -9000], [-5, -5], 0),  # With nothing to go by, the listed prices favour the shorter stops.
    ],
)
def test_no_plan_wins_by_locking_up(opened, first_h, second_h, winner):
    trials = opened(vans={"cost_per_h": 0.01})
    first = by_van(trials.day, [0, 1, 2])
    slower = [replace(visit, dwell_s=100) for visit in reversed(first.visits)]
    plans = [first, replace(first, routes=[Route(0, [slower])])]
    tried = [(Trial(Aim.CONSIDERATE, plans[1]), second_h), (Trial(Aim.CHEAPEST, first), first_h)]
    assert after(trials, tried).best(Aim.CONSIDERATE) == plans[winner]


def judged(trials, plans, runs):
    trials = replace(trials, tried=[Trial(aim, plan) for aim, plan in plans.items()], runs=runs)
    return judged_tours(trials)


def two_plans(trials, baseline_h, cheapest_h, considerate_h):
    day = trials.day
    plans = {Aim.CHEAPEST: by_van(day, [0, 1, 2]), Aim.CONSIDERATE: by_van(day, [2, 0, 1])}
    hours = zip([None, *plans.values()], [baseline_h, cheapest_h, considerate_h], strict=True)
    return judged(trials, plans, [run for plan, each in hours for run in made_up(day, plan, each, "final")])


def test_figures_are_those_of_the_runs_that_flow(opened):
    baseline_h = [100, 200, -999, 400, 500]
    tours = two_plans(opened(), baseline_h, [110, 212, 320, -999, -999], [103, 205, 313, 404, -999])
    cheapest, considerate = tours.summary.itertuples()
    assert (cheapest.seeds, cheapest.car_delay_h, cheapest.car_delay_se) == (2, 11, pytest.approx(1))
    assert (considerate.seeds, considerate.car_delay_h, considerate.traffic_co2_kg) == (3, 4, 16)
    assert (considerate.saved_seeds, considerate.car_hours_saved, considerate.better) == (3, 7, True)
    shares = [cheapest.locked_up_share, considerate.locked_up_share, cheapest.locked_up_share_alone]
    assert shares == pytest.approx([0.4, 0.2, 0.2])
    assert "40% of the runs with these vans lock up, and 20% without" in cheapest.warnings
    assert "lock up" not in considerate.warnings
    assert "Without vans, 20% of the runs lock up" in tour_text.assumptions(tours)[1]


def test_a_plan_that_locks_up_more_often_is_not_better(opened):
    row = two_plans(opened(), [100] * 4, [150] * 4, [101, 101, 101, -999]).summary.iloc[-1]
    assert row["car_hours_saved"] == 49 and not row["better"]
    assert "locks up more often than `cheapest`" in row["warnings"]


@pytest.mark.parametrize(("last_h", "said"), [(-999, "the delay is not known"), (110, "the delay has no interval")])
def test_where_all_runs_or_all_but_one_lock_up_the_report_says_so(opened, last_h, said):
    tours = two_plans(opened(), [100] * 3, [-999, -999, last_h], [-999, -999, last_h])
    summary = tours.summary
    assert summary["warnings"].str.contains(said).all() and not summary["better"].any()
    assert summary["car_delay_h"].isna().all() == summary["co2_kg"].isna().all() == (last_h < 0)
    shown = SimpleNamespace(**vars(tours), label="a")
    text = str([tour_text.answer(shown), tour_text.plan_rows(shown)])
    assert "nan" not in text and "predicted" not in text
    assert cost_against_delay(shown).axes[0].get_ylabel() == "Car-hours lost, 95% interval"


def test_the_delay_that_rests_on_the_longest_block_by_hand(opened):
    """Nobody passes in this city. The first stop lasts 600 s and the others a minute."""
    trials = opened()
    day = trials.day
    plan = by_van(day, [0, 1, 2])
    plan.routes[0].trips[0][0] = replace(day.at_door[0], dwell_s=600)
    attributed_delays = [
        AttributedDelay(visit.spot.link, visit.dwell_s, attributed_s, 1, visit.spot.position_m)
        for visit, attributed_s in zip(plan.visits, (900, 200, 100), strict=True)
    ]
    [run] = made_up(day, plan, [1])
    runs = [replace(run, outcome=replace(run.outcome, charges=attributed_delays))]
    runs += made_up(day, None, [1] * 3, "final") + made_up(day, plan, [2] * 3, "final")
    tours = judged(trials, {Aim.CHEAPEST: plan}, runs)
    [row] = tours.summary.itertuples()
    assert (row.cut_short_stops, row.cut_short_share) == (1, 0.75)
    assert "after 240 s (the city's `max_block_s`)" in row.warnings
    assert "1 of its stops, with 75% of its delay" in tour_text.assumptions(tours)[-1]
    # The shift begins 5 minutes into the 15 of the scenario.
    assert "1 of 3 stops outlast" in row.warnings and "2 of 3 stops lie outside" in row.warnings


@pytest.mark.parametrize("dwell_s", [45, 600, 900, 1800])
def test_each_stop_is_priced_at_its_own_dwell(opened, dwell_s):
    day = opened(service_s=dwell_s, vans={"shift_min": 120}).day
    assert stop_table(day, timetables(day, by_van(day, [0])))["predicted_delay_min"].item() == pytest.approx(
        dwell_s / 30
    )
    assert listed_prices(day, day.at_door[:1]) == pytest.approx([2 * dwell_s])


def test_bays_are_not_credited_with_what_the_new_routes_save(opened):
    trials = opened(bays=1)
    day = trials.day
    cheapest = by_van(day, [0, 1, 2])
    bay = day.at_door[0].spot
    with_bays = Plan([Route(0, [[day.at_door[2], day.bay_visits([bay])[0], day.at_door[1]]])], [], [bay])
    same_routes = without_bays(day, with_bays, cheapest)
    assert same_routes == by_van(day, [2, 0, 1])
    hours = [(None, 100), (cheapest, 110), (with_bays, 103), (same_routes, 105)]
    runs = [run for plan, each in hours for run in made_up(day, plan, [each] * 3, "final")]
    plans = {Aim.CHEAPEST: cheapest, Aim.CONSIDERATE: cheapest, Aim.WITH_BAYS: with_bays}
    tours = judged(trials, plans, runs)
    row = tours.summary.iloc[-1]
    assert (row["car_hours_saved"], row["saved_by_bays_h"], tours.bays["car_hours_saved"].item()) == (7, 2, 2)
    assert row[["co2_low_kg", "co2_kg", "co2_high_kg"]].tolist() == pytest.approx([3 * 1.4, 3 * 4, 3 * 6])
    assert "new routes alone" in judged(trials, plans, runs[:-3]).summary["warnings"].iloc[-1]


def test_the_advice_is_a_number_of_runs_and_tells_when_followed(opened):
    trials = opened(vans={"cost_per_h": 0.01})

    def verdict(saved_h):
        return two_plans(trials, 0 * saved_h, 9 + saved_h, 9 + 0 * saved_h).summary.iloc[-1]

    saved_h = np.array([0.0, 1, 2])
    [runs] = re.findall(r"`max_runs: (\d+)`", verdict(saved_h)["warnings"])
    assert verdict(np.resize(saved_h, opened(max_runs=int(runs)).seeds.final))["better"]
    assert "too near it for any `max_runs`" in verdict(saved_h - 0.9)["warnings"]


def test_the_files_to_watch_load_where_drivers_pass(tmp_path, write):
    city = Opened(tmp_path, 1, scenario=town.high_street(tmp_path, minutes=15), passing=True)
    trials = trials_in(city, write, service_s=300, bays=1)
    day = trials.day
    bay = day.at_door[0].spot
    plan = Plan([Route(0, [[day.bay_visits([bay])[0], day.at_door[1]]])], [], [bay])
    runs = city.runner.runs(trials.fresh_runs([plan], "final", 1))
    trials = replace(trials, tried=[Trial(Aim.CHEAPEST, plan)], runs=runs)
    folder = tmp_path / "day"
    write_files_to_watch(trials, folder)
    _sumo.run("sumo", ["-c", "cheapest.sumocfg", "--stop-output", "stops.xml"], folder)
    stops = [stop.attrib for stop in ElementTree.parse(folder / "stops.xml").getroot()]
    assert len(stops) == 2 and all(float(stop["ended"]) >= float(stop["started"]) + 300 for stop in stops)
    assert [stop["parking"] for stop in stops] == ["1", "1"]
    [row] = judged_tours(trials).summary.itertuples()
    assert "nobody waits for it" in row.notes and row.cut_short_stops == 0


@pytest.mark.slow
def test_electric_vans_are_tried_within_the_budget_and_judged_on_fresh_seeds(city, opened):
    trials = opened(vans={"fuel": "electric", "shift_min": 14}, grid_g_kwh=500, bays=1, spread={"blocked_share": 0})
    for number in range(TRIAL_ROUNDS + 1):
        step = trials.next_round(number) if number < TRIAL_ROUNDS else trials.final_choice()
        runs = [*trials.runs, *city.runner.runs(step.requests)]
        trials = replace(trials, tried=[*trials.tried, *step.trials], runs=runs)
    assert trials.seeds == Seeds(1, 3, without_bays=True) and len(runs) <= 28
    fresh = of_purpose(runs, "final")
    assert not {run.request.seed for run in fresh} & {run.request.seed for run in of_purpose(runs, "trial")}

    summary = judged_tours(trials).summary.set_index("plan")
    cheapest = summary.loc["cheapest"]
    own = [run for run in fresh if run.request.name == run_name(trials.latest[Aim.CHEAPEST])]
    kwh = np.mean([run.outcome.van_kwh for run in own])
    assert cheapest["van_co2_kg"] == pytest.approx(0.5 * kwh) and 0.15 < kwh / cheapest["van_km"] < 0.8
    assert cheapest["cost"] <= summary.at["considerate", "cost"]
    assert summary.at["with_bays", "saved_by_bays_h"] > 0

    # The same run with a diesel van is not taken from the store.
    diesel = city.outcome(replace(own[0].request, fuel="diesel"))
    assert diesel.van_kwh == 0 and diesel.co2_kg.vans > 0 == own[0].outcome.co2_kg.vans


@pytest.mark.parametrize(("emission_class", "kg_h"), [("PHEMlight5/PC_EU4_G", DELAY_KG_H), (None, 6)])
def test_a_car_hour_of_delay_emits_what_sumos_models_say(tmp_path, emission_class, kg_h):
    """PHEMlight5 idles as measured cars do, and SUMO's default at about twice that. The factors are Cologne's."""
    town.grid(tmp_path)
    kind = f'<vType id="t" emissionClass="{emission_class}"/>' if emission_class else '<vType id="t"/>'
    flow = '<flow id="f" type="t" from="A1B1" to="B1C1" begin="25200" period="10" departSpeed="max"/>'
    city = Opened(tmp_path, 1, scenario=town.scenario(tmp_path, kind + flow, minutes=10))
    request = RunRequest("final", 1, detail=Detail.EMISSIONS, fuel="diesel")
    baseline = city.outcome(request)
    with_van = city.outcome(replace(request, vans=[city.van(25_300, "B0B1 B1C1", (1, 120, 120))]))
    extra_kg = with_van.co2_kg.traffic - baseline.co2_kg.traffic
    assert extra_kg / (with_van.car_hours - baseline.car_hours) == pytest.approx(kg_h, rel=0.2)
