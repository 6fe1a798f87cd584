"""The test by fifths, on runs whose delays are given."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import town
from cities import Priced

from curbflow.city.fitting.totals import lane_stops
from curbflow.city.simulation.runs import Run, read_runs
from curbflow.city.steps import validation_runs
from curbflow.city.tiling.budget import Budget
from curbflow.city.validation.fifths import Fifths
from curbflow.city.validation.verdict import judge
from curbflow.streets.prices import DWELLS_S, MeasuredPrices


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fifths")
    priced = Priced(folder, until="cut", scenario=town.high_street(folder, minutes=30), passing=True, max_runs=20)
    budget = replace(priced.city.plan.budget, sets=0, fifth_seeds=8)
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
    return lambda true_min, noise_min=0.1, seed=0: judge(fifths, made(first_test, true_min, noise_min, seed))


def test_the_curbs_of_a_fifth_take_turns(fifths):
    assert fifths.of_link.tolist() == [1] * 4 + [2] * 5 + [3] * 5 + [4] * 5 + [5] * 5
    links, dwells_s = lane_stops([van for run in fifths.requests() if run.name == "fifth 5" for van in run.vans])
    stops = np.bincount(links)[19:]
    assert set(dwells_s) == {600} and links.min() == 19 and stops.max() - stops.min() <= 1


def test_where_stops_are_very_costly_a_run_holds_only_what_the_streets_can_bear(fifths):
    """The costliest five cost 2.2 car-hours each, and a town with so little traffic bears five."""
    costly = replace(fifths, prices=replace(fifths.prices, table_s=6 * fifths.prices.table_s))
    stops = [[run.stop_count for run in each.requests() if run.name == "fifth 5"] for each in (fifths, costly)]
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
    assert verdict.clear and not verdict.failure and "Their order holds" in verdict.text


def test_wrong_prices_and_a_wrong_order_are_named(judged):
    verdict = judged(np.r_[np.arange(1, 20.0), [11] * 5])
    assert "fifth 4 costs clearly more than fifth 5" in verdict.text
    assert "priced at 22 car-minutes a stop, and costs 11" in verdict.failure


def test_the_verdict_names_a_tile_whose_test_locks_up(city, fifths, made):
    tiled = replace(fifths.city)
    odd = np.arange(24) % 2 == 1
    whole = replace(tiled.whole, period=tiled.plan.periods[0])
    vars(tiled)["tiles"] = [replace(whole, name="1", priced=odd), replace(whole, name="2", priced=~odd)]
    halves = replace(fifths, city=tiled)
    runs = made([*validation_runs(tiled), *halves.requests()], np.arange(1, 25.0), noise_min=0.1)
    runs = [replace(run, outcome=replace(run.outcome, teleports=int(run.request.tile == "2"))) for run in runs]
    assert "leaves out 2 of the costliest curbs, since their test locks up in tile 2" in judge(halves, runs).text


def test_the_costliest_fifth_gets_twice_the_seeds_from_the_start(first_test):
    def seeds_of(name):
        return [request.seed for request in first_test if request.name == name]

    assert len(set(seeds_of(""))) == 16
    assert sorted(seeds_of("fifth 5")) == sorted(2 * seeds_of(""))
    assert seeds_of("fifth 4") == seeds_of("")[:8]


def test_noise_gives_no_verdict_and_the_interval_covers_the_truth(judged):
    true_min = np.arange(1, 25.0)
    in_noise = judged(true_min, noise_min=1000)
    assert not in_noise.clear and not in_noise.failure and "cannot be told from zero" in in_noise.text
    tables = [judged(true_min, noise_min=30, seed=seed).classes for seed in range(20)]
    assert np.mean([table["predicted"].between(table["low"], table["high"]) for table in tables]) >= 0.92


@pytest.mark.parametrize(("true_over_price", "fails"), [(20, True), (0.5, True), (1.1, False)])
def test_prices_that_are_clearly_far_off_fail(judged, true_over_price, fails):
    verdict = judged(true_over_price * np.arange(1, 25.0), noise_min=1e-3)
    assert verdict.clear and bool(verdict.failure) == fails
    assert f"off by {1 / true_over_price - 1:+.0%}".replace("-", "−") in verdict.text


def test_a_price_far_beyond_a_noisy_cost_fails(judged):
    verdict = judged(np.arange(1, 25.0) / 10, noise_min=10)
    costliest = verdict.classes.iloc[-1]
    assert costliest["margin"] > 0.5 * costliest["simulated"]
    assert verdict.clear and verdict.failure and "no verdict" not in verdict.text


def test_with_every_run_locked_up_there_is_no_verdict(fifths, first_test, made):
    runs = [replace(run, outcome=replace(run.outcome, teleports=9)) for run in made(first_test, np.ones(24), 1)]
    verdict = judge(fifths, runs)
    assert not verdict.clear and "lock up" in verdict.text


def test_the_runs_that_are_advised_give_a_verdict(fifths, made):
    @cache
    def test_of(runs):
        budget = replace(Budget.of(runs), sets=0)
        own = replace(fifths, city=replace(fifths.city, plan=replace(fifths.city.plan, budget=budget)))
        return own, [*validation_runs(own.city), *own.requests()]

    def verdict_with(runs, seed):
        own, requests = test_of(runs)
        return judge(own, made(requests, np.arange(1, 25.0), noise_min=50, seed=seed))

    advice = [re.search(r"max_runs: (\d+)", verdict_with(60, seed).text) for seed in range(40)]
    followed = [verdict_with(int(found[1]), 100 + seed).clear for seed, found in enumerate(advice) if found]
    assert len(followed) >= 30 and np.mean(followed) >= 0.7
