"""The published plans, at the tolerances of workflow/published.csv."""

import pandas as pd
import pytest

from curbflow._bundled import WORKFLOW
from curbflow.cases.planner import solve_case
from curbflow.cases.setup import set_up
from curbflow.config.load import load_config
from curbflow.network.load import load
from curbflow.report.scorecard import score

pytestmark = pytest.mark.slow

CASES = load_config(WORKFLOW / "paper.yaml").cases
NO_ROADS = pd.DataFrame({"protocol": [], "road": []})


def summary_of(name, **changes):
    return solve_case(set_up(load(CASES[name].network), CASES[name].model_copy(update=changes), []), name).summary


def statuses(names):
    card = score(NO_ROADS, NO_ROADS, pd.concat(map(summary_of, names)))
    return card["status"][card["status"] != "not run"].tolist()


def test_figures_5_to_7(tntp):
    assert statuses(f"paper_figure{n}" for n in (5, 6, 7)) == ["met"] * 34


@pytest.mark.parametrize(("network", "rows"), [("sioux_falls", 21), ("anaheim", 21), ("chicago", 21)])
def test_table_3(tntp, network, rows):
    assert statuses(f"paper_{network}_{form}" for form in ("nonconvex_k5", "convex_k5", "convex_k15")) == ["met"] * rows


@pytest.mark.parametrize("network", ["sioux_falls", "anaheim"])
def test_the_papers_tolerance_is_proved(tntp, network):
    assert (summary_of(f"paper_{network}_nonconvex_k5")["gap"] <= 1e-5).all()


def test_chicago_beats_the_published_plans_and_all_routes_beat_five(tntp):
    five = summary_of("paper_chicago_nonconvex_k5", gamma=[1, 0.5]).set_index("gamma")
    assert five.objective[1] <= 22.5190 and five.gap[1] <= 5e-3
    assert five.objective[0.5] <= 19.5116 and five.gap[0.5] <= 1e-3
    every = summary_of("paper_chicago_nonconvex_k5", gamma=[1, 0.5], paths="all").set_index("gamma")
    assert (every.lower_bound <= every.objective).all() and (every.objective < five.objective).all()
