"""A small city, run without vans in real SUMO and ready for runs with vans."""

import town

from curbflow import _sumo
from curbflow._records import read_record, write_record
from curbflow._runs import RunStore
from curbflow._store import read_metadata, read_table
from curbflow.city.fitting.design import Designer
from curbflow.city.fitting.fit import fit_prices
from curbflow.city.scenario.prepare import prepare
from curbflow.city.setting import Setting
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.city.simulation.vans import Stop, Van
from curbflow.city.tiling.budget import PROBE_ROUNDS, Budget
from curbflow.city.tiling.cutting import plan_tiles
from curbflow.city.tiling.tiles import Demand, Layout, TiledCity, TilePlan, baseline_beside
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.pipeline import cities as stage

VEHICLES = {name: Config().vehicles[name] for name in ("car", "van")}


class Opened:
    def __init__(self, folder, seeds=3, **keys):
        """`seeds` are those of the baseline runs, or their count. The keys are a city's."""
        self.manifest = folder / "work/scenario.json"
        self.scenario = prepare(City(**keys), VEHICLES["car"], VEHICLES["van"], self.manifest)
        self.streets = self.scenario.streets
        if isinstance(seeds, int):
            seeds = [self.scenario.seed_of("alone", number) for number in range(seeds)]
        store = RunStore(folder / "store", "a", {}, "", [])
        requests = [RunRequest("alone", seed, detail=Detail.TALLY) for seed in seeds]
        self.baseline_runs = Runner(self.scenario, store).runs(requests)
        self.baseline = Baseline.of(self.scenario, self.baseline_runs)
        self.runner = Runner(self.scenario, store, self.baseline)
        self.designer = Designer(self.scenario, self.baseline)

    def as_one_tile(self):
        write_record(baseline_beside(self.manifest), self.baseline)
        layout = Layout(self.streets.curbs, [], False, {}, Demand(1, 1))
        plan = plan_tiles(self.runner, self.baseline, self.baseline_runs, layout, Budget.of(20), None)
        return TiledCity(self.manifest, plan)

    def van(self, depart_s, route, *stops):
        """The route is link ids between spaces, and a stop is (step, position_m, dwell_s)."""
        return Van(depart_s, [self.streets.index[name] for name in route.split()], [Stop(*stop) for stop in stops])

    def outcome(self, request):
        [run] = self.runner.runs([request])
        return run.outcome

    def fit(self, probes):
        return fit_prices(self.scenario, self.baseline, probes, self.baseline_runs)

    def probes(self, budget):
        runs = []
        for number in range(PROBE_ROUNDS):
            runs += self.runner.runs(self.designer.probes([*self.baseline_runs, *runs], budget, number))
        return runs


class Priced:
    """A city taken through the stage's jobs, each step as one batch."""

    def __init__(self, folder, until="priced", **keys):
        self.folder = folder
        self.setting = Setting(name="town", place="cities.town", city=City(**keys), **VEHICLES)
        self.store = self.setting.store(folder / "store")
        work = self.work = folder / "work"
        self.scenario = work / "scenario.json"
        plain, plan, baseline = work / "plain/links.parquet", work / "tiles.json", work / "baseline.json"
        given = {"scenario": self.scenario, "layout": work / "layout.json"}
        stage.prepare_city(self.setting, self.store, **given, network=plain, requests=work / "alone.json")
        self.batches = [self.run("alone", baselines=[])]
        stage.measure_baseline(
            self.setting,
            self.store,
            **given,
            budget=work / "alone.json",
            baseline_runs=self.batches,
            baseline=baseline,
            plan=plan,
        )
        self.batches.append(work / "cut/1.json")
        stage.cut_city(
            "town", self.store, 1, 1, scenario=self.scenario, baseline=baseline, plan=plan, runs=self.batches[-1]
        )
        self.city = TiledCity(self.scenario, read_record(TilePlan, plan))
        if until == "cut":
            return
        for step in stage.STEPS[2:]:
            stage.design_runs(
                step, scenario=self.scenario, plan=plan, earlier=self.batches, requests=work / f"{step}.json"
            )
            self.batches.append(self.run(step, [baseline]))
        made = {"layer": folder / "results/curbs.geojson", "priced": work / "priced/links.parquet"}
        stage.price_city(self.setting, self.store, {}, **given, network=plain, plan=[plan], runs=self.batches, **made)
        self.about = read_metadata(folder / "results/prices.parquet")

    def run(self, step, baselines):
        files = {"scenario": self.scenario, "requests": self.work / f"{step}.json", "runs": self.work / step / "1.json"}
        stage.run_city("town", self.store, 1, 1, baseline=baselines, **files)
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
