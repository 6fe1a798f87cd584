import json

import numpy as np
import pandas as pd
import pytest

from curbflow.network.uses import Road
from curbflow.traffic.training import fit, read_city


def test_the_model_recovers_the_law_that_made_up_cities_follow(tmp_path):
    rng = np.random.default_rng(0)
    true = {"primary": 9000, "tertiary": 3000, "residential": 1000}
    for city in "ABCDEF":
        features = [
            {
                "geometry": {"type": "Point", "coordinates": [10 + 0.01 * (number % 10), 50 + 0.01 * (number // 10)]},
                "properties": {
                    "AADT": 2 * true[kind] * rng.lognormal(0, 0.3),  # both directions together
                    "osm_type": kind,
                    "osm_name": f"Street {number // 10}",
                    "osm_oneway": "False",
                    "osm_lanes": None,
                    "osm_maxspeed": None,
                    "osmid": number,
                },
            }
            for number, kind in enumerate(np.repeat(list(true), 60).tolist())
        ]
        (tmp_path / f"{city}_2020.geojson").write_text(json.dumps({"features": features}))
    model = fit(pd.concat([read_city(path)[0] for path in sorted(tmp_path.iterdir())], ignore_index=True))
    median, sd = model.log_flows([Road(kind) for kind in true])
    assert np.exp(median) == pytest.approx(list(true.values()), rel=0.06)  # three standard errors
    assert sd == pytest.approx(0.3, abs=0.04)
