"""A small city, surveyed in real SUMO and ready for runs with vans."""

import town

from curbflow import _sumo
from curbflow._records import read_record, write_record
from curbflow._runs import RunStore
from curbflow._store import read_metadata, read_table
from curbflow.city.budget import PROBE_ROUNDS, Budget
from curbflow.city.cutting import plan_tiles
from curbflow.city.design import Designer
from curbflow.city.fit import fit_prices
from curbflow.city.prepare import prepare
from curbflow.city.queues import Queues
from curbflow.city.runner import Runner
from curbflow.city.runs import Measure, RunRequest
from curbflow.city.setting import Setting
from curbflow.city.survey import Survey
from curbflow.city.tiles import Demand, Layout, TiledCity, TilePlan, survey_beside
from curbflow.city.vans import Stop, Van
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.pipeline import cities as stage

VEHICLES = {name: Config().vehicles[name] for name in ("car", "van")}


class Opened:
    def __init__(self, folder, seeds=3, **keys):
        """`seeds` are those of the runs alone, or their count. The keys are a city's."""
        self.manifest = folder / "work/scenario.json"
        self.scenario = prepare(City(**keys), VEHICLES["car"], VEHICLES["van"], self.manifest)
        self.streets = self.scenario.streets
        if isinstance(seeds, int):
            seeds = [self.scenario.seed_of("alone", number) for number in range(seeds)]
        store = RunStore(folder / "store", "a", {}, "", [])
        requests = [RunRequest("alone", seed, measure=Measure.TALLY) for seed in seeds]
        self.alone = Runner(self.scenario, store).runs(requests)
        self.survey = Survey.of(self.scenario, self.alone)
        self.runner = Runner(self.scenario, store, self.survey)
        self.designer = Designer(self.scenario, self.survey)

    def as_one_tile(self):
        write_record(survey_beside(self.manifest), self.survey)
        layout = Layout(self.streets.curbs, [], False, {}, Demand(1, 1))
        plan = plan_tiles(self.runner, self.survey, self.alone, layout, Budget.of(20, long_stops=False), None)
        return TiledCity(self.manifest, plan)

    def van(self, depart_s, route, *stops):
        """The route is link ids between spaces, and a stop is (step, position_m, dwell_s)."""
        return Van(depart_s, [self.streets.index[name] for name in route.split()], [Stop(*stop) for stop in stops])

    def outcome(self, request):
        [run] = self.runner.runs([request])
        return run.outcome

    def fit(self, probes):
        return fit_prices(Queues.of(self.scenario, self.survey), probes, self.alone)

    def probes(self, budget):
        runs = []
        for number in range(PROBE_ROUNDS):
            runs += self.runner.runs(self.designer.probes([*self.alone, *runs], budget, number))
        return runs


class Priced:
    """A city taken through the stage's jobs, each step as one batch."""

    def __init__(self, folder, until="priced", **keys):
        self.folder = folder
        self.setting = Setting(name="town", place="cities.town", city=City(**keys), **VEHICLES)
        self.store = self.setting.store(folder / "store")
        work = self.work = folder / "work"
        self.scenario = work / "scenario.json"
        plain, plan, survey = work / "plain/links.parquet", work / "tiles.json", work / "survey.json"
        given = {"scenario": self.scenario, "layout": work / "layout.json"}
        stage.prepare_city(self.setting, self.store, **given, network=plain, requests=work / "alone.json")
        self.batches = [self.run("alone", surveys=[])]
        stage.survey_city(
            self.setting, self.store, **given, budget=work / "alone.json", alone=self.batches, survey=survey, plan=plan
        )
        self.batches.append(work / "cut/1.json")
        stage.cut_city(
            "town", self.store, 1, 1, scenario=self.scenario, survey=survey, plan=plan, runs=self.batches[-1]
        )
        self.city = TiledCity(self.scenario, read_record(TilePlan, plan))
        if until == "cut":
            return
        for step in stage.all_steps(self.setting)[2:]:
            stage.design_runs(
                step, scenario=self.scenario, plan=plan, earlier=self.batches, requests=work / f"{step}.json"
            )
            self.batches.append(self.run(step, [survey]))
        made = {"layer": folder / "results/curbs.geojson", "priced": work / "priced/links.parquet"}
        stage.price_city(self.setting, {}, scenario=self.scenario, network=plain, plan=plan, runs=self.batches, **made)
        self.about = read_metadata(folder / "results/prices.parquet")

    def run(self, step, surveys):
        files = {"scenario": self.scenario, "requests": self.work / f"{step}.json", "runs": self.work / step / "1.json"}
        stage.run_city("town", self.store, 1, 1, survey=surveys, **files)
        return files["runs"]

    def table(self, name):
        return read_table(self.folder / f"results/{name}.parquet")


def straight_road(folder, cars_per_s, minutes, oncoming_per_s=0):
    """900 m with one lane a direction: ab, and the way back, ba."""
    (folder / "n.xml").write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="900" y="0"/></nodes>')
    (folder / "e.xml").write_text('<edges><edge id="ab" from="a" to="b"/><edge id="ba" from="b" to="a"/></edges>')
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], folder)
    flows = [
        f'<flow id="{link}" from="{link}" to="{link}" begin="25200" period="exp({per_s})" departSpeed="max"/>'
        for link, per_s in (("ab", cars_per_s), ("ba", oncoming_per_s))
        if per_s
    ]
    return town.scenario(folder, "".join(flows), minutes=minutes)
