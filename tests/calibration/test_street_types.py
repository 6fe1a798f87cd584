"""The sweep of street types, and the street model's fit to it."""

from dataclasses import replace

import numpy as np
import pytest

from curbflow import CurbflowError
from curbflow.calibration.street_types.design import street_type
from curbflow.calibration.street_types.fit import fit_street_model
from curbflow.calibration.street_types.runs import Observation, StreetSweep, observe
from curbflow.config.cities import StreetTypes
from curbflow.config.root import Config
from curbflow.delay.queues import TERMS
from curbflow.delay.street_model import FITTED_KINDS, read_street_model


def test_the_fit_finds_the_scales_and_the_spread_that_made_the_stops():
    rng = np.random.default_rng(1)
    true = rng.uniform(0.5, 2, len(TERMS))
    seen = []
    for number in range(240):
        terms_s = rng.lognormal(7, 1, len(TERMS)) * (rng.random(len(TERMS)) < 0.2) + 1
        delay_s = terms_s @ true * rng.lognormal(-(0.3**2) / 2, 0.3)
        street = street_type(1, number), FITTED_KINDS[number % 3], 0.5, 10
        seen.append(Observation(number, *street, 60, 1000, delay_s, 1, terms_s, locked_up=False, cpu_s=0))
    model, _ = fit_street_model([*seen, replace(seen[0], delay_s=1e9, locked_up=True)], {})
    scale, se = np.array([(term.scale, term.se) for term in model.terms.values()]).T
    assert (np.abs(scale - true) < 3 * se).all() and (se < 0.25 * true).all()
    assert np.mean([kind.street_sd for kind in model.kinds.values()]) == pytest.approx(0.3, abs=0.06)  # 3 se


@pytest.mark.slow
def test_the_shipped_model_prices_a_street_of_another_sweep(tmp_path):
    """Nobody passes on it, and such streets lie within a factor of two of the model 19 times in 20."""
    sweep = StreetSweep(settings=StreetTypes(seed=2), **{name: Config().vehicles[name] for name in ("car", "van")})
    model = read_street_model()
    for seen in observe(sweep, 0, sweep.store(tmp_path)):
        assert seen.kind == "no_passing" and 0.5 < seen.delay_s / (seen.terms_s @ model.scale[: len(TERMS)]) < 2


def test_a_file_that_is_no_street_model_is_refused(write):
    with pytest.raises(CurbflowError, match="is no street model"):
        read_street_model(write("model.json", '{"terms": {}}'))
