"""The test by fifths, on runs whose delays are given."""

from dataclasses import replace

import numpy as np
import pytest
import town
from cities import Priced

from curbflow.city.fifths import Fifths
from curbflow.city.fifths_retest import retest
from curbflow.city.fifths_verdict import judge_fifths
from curbflow.city.runs import Run, read_runs
from curbflow.city.steps import validation_runs
from curbflow.city.totals import lane_stops
from curbflow.streets.prices import DWELLS_S, MeasuredPrices


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fifths")
    priced = Priced(folder, until="cut", scenario=town.high_street(folder, minutes=30), passing=True, max_runs=20)
    budget = replace(priced.city.plan.budget, sets=0, seeds=8, fifth_seeds=8)
    return replace(priced.city, plan=replace(priced.city.plan, budget=budget)), read_runs(priced.batches)[0].outcome


@pytest.fixture(scope="module")
def fifths(city):
    """Link k of the 24 costs k + 1 car-minutes."""
    table_s = 60 * np.outer(np.arange(1, 25), DWELLS_S / 600)
    return Fifths(city[0], replace(MeasuredPrices.unknown(np.ones(24)), table_s=table_s))


@pytest.fixture(scope="module")
def first_test(fifths):
    return [*validation_runs(fifths.city), *fifths.requests()]


@pytest.fixture(scope="module")
def made(city):
    def made(requests, true_min, noise_min, seed=0):
        rng = np.random.default_rng(seed)
        runs = []
        for request in requests:
            delay_min = true_min[lane_stops(request.vans)[0]].sum() + rng.normal(0, noise_min)
            runs.append(Run(request, replace(city[1], car_hours=10 + delay_min / 60)))
        return runs

    return made


@pytest.fixture(scope="module")
def judged(fifths, first_test, made):
    return lambda true_min, noise_min=0.1, seed=0: judge_fifths(fifths, made(first_test, true_min, noise_min, seed))


def test_the_curbs_of_a_fifth_take_turns(fifths):
    assert fifths.of_link.tolist() == [1] * 4 + [2] * 5 + [3] * 5 + [4] * 5 + [5] * 5
    links, dwells_s = lane_stops([van for run in fifths.requests() if run.name == "fifth 5" for van in run.vans])
    stops = np.bincount(links)[19:]
    assert set(dwells_s) == {600} and links.min() == 19 and stops.max() - stops.min() <= 1


def test_the_dearest_fifth_gets_as_many_seeds_as_there_are(fifths):
    plan = fifths.city.plan
    tiled = replace(fifths.city, plan=replace(plan, budget=replace(plan.budget, seeds=5, fifth_seeds=3)))
    seeds = [run.seed for run in replace(fifths, city=tiled).requests() if run.name == "fifth 5"]
    assert len(seeds) == 6 and set(seeds) == {run.seed for run in validation_runs(tiled)}


def test_where_stops_are_very_dear_a_run_holds_only_what_the_streets_can_bear(fifths):
    """The dearest five cost 2.2 car-hours each, and a town with so little traffic bears five."""
    dear = replace(fifths, prices=replace(fifths.prices, table_s=6 * fifths.prices.table_s))
    stops = [[run.stop_count for run in each.requests() if run.name == "fifth 5"] for each in (fifths, dear)]
    assert np.mean(stops[0]) == 5 and np.mean(stops[1]) == pytest.approx(5 / 2.2, abs=1 / 16)


def test_of_very_many_tiles_32_are_tested_from_all_parts_of_the_city(city):
    tiled = replace(city[0])
    vars(tiled)["tiles"] = [replace(tiled.whole, name=str(number)) for number in range(200)]
    tested = sorted({int(request.tile) for request in validation_runs(tiled) if request.tile})
    assert len(tested) == 32 and {number // 50 for number in tested} == {0, 1, 2, 3}


def test_true_prices_hold(judged):
    verdict = judged(np.arange(1, 25.0))
    assert verdict.classes["predicted"].tolist() == pytest.approx([2.5, 7, 12, 17, 22], abs=0.1)
    assert verdict.classes["simulated"].tolist() == pytest.approx([2.5, 7, 12, 17, 22], abs=0.3)
    assert verdict.clear and not verdict.failure and "Their order holds" in verdict.verdict


def test_wrong_prices_and_a_wrong_order_are_named(judged):
    verdict = judged(np.r_[np.arange(1, 20.0), [11] * 5])
    assert "fifth 4 costs clearly more than fifth 5" in verdict.verdict
    assert "priced at 22 car-minutes a stop, and costs 11" in verdict.failure


def test_noise_gives_no_verdict_and_the_interval_covers_the_truth(judged):
    true_min = np.arange(1, 25.0)
    assert not judged(true_min, noise_min=1000).clear
    tables = [judged(true_min, noise_min=30, seed=seed).classes for seed in range(20)]
    covered = [abs(table["simulated"] - table["predicted"]) <= table["margin"] for table in tables]
    assert 0.85 <= np.mean(covered) <= 1


def test_only_a_noisy_test_is_made_again_and_under_new_seeds(fifths, first_test, made):
    true_min = np.arange(1, 25.0)
    assert not retest(fifths, made(first_test, true_min / 2, noise_min=0.1))  # Wrong prices are no reason.
    first = made(first_test, true_min, noise_min=200)
    further = retest(fifths, first)
    seeds = {request.seed for request in further}
    assert len(seeds) == 8 and seeds.isdisjoint(request.seed for request in first_test)
    assert all(sorted(run.name for run in further if run.seed == seed) == ["", "fifth 5", "fifth 5"] for seed in seeds)
    before, after = (
        judge_fifths(fifths, runs).classes["stops"] for runs in (first, first + made(further, true_min, 200))
    )
    assert (after - before).tolist() == [0, 0, 0, 0, 80]


def test_a_test_whose_runs_all_lock_up_is_made_again(fifths, first_test, made):
    runs = [replace(run, outcome=replace(run.outcome, teleports=9)) for run in made(first_test, np.ones(24), 1)]
    assert len(retest(fifths, runs)) == 24


def test_the_verdict_names_a_tile_whose_test_locks_up(city, fifths, made):
    tiled = replace(fifths.city)
    odd = np.arange(24) % 2 == 1
    whole = replace(tiled.whole, period=tiled.plan.periods[0])
    vars(tiled)["tiles"] = [replace(whole, name="1", priced=odd), replace(whole, name="2", priced=~odd)]
    halves = replace(fifths, city=tiled)
    runs = made([*validation_runs(tiled), *halves.requests()], np.arange(1, 25.0), noise_min=0.1)
    runs = [replace(run, outcome=replace(run.outcome, teleports=int(run.request.tile == "2"))) for run in runs]
    assert (
        "leaves out 2 of the dearest curbs, since their test locks up in tile 2" in judge_fifths(halves, runs).verdict
    )
