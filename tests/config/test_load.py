import subprocess
import sys

import pytest

from curbflow import CurbflowError
from curbflow._bundled import ROOT
from curbflow.config.load import load_config
from curbflow.config.root import Config

CASE = "cases:\n  c: {network: {example: sioux_falls}, omega: published, hub: 13, demand: 5, %s}"


@pytest.mark.parametrize(
    "path", [ROOT / "config.yaml", ROOT / "workflow/paper.yaml", *sorted(ROOT.glob("examples/*.yaml"))]
)
def test_shipped_configs_load_and_survive_json(path):
    config = load_config(path)
    assert config.roads or config.cities
    assert Config.model_validate(config.plain()) == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("roads: {bus_street: {lanes: 2, lane: 2}}", 'roads.bus_street.lane: unknown key; did you mean "lanes"?'),
        ("roads: {a: {lanes: 7}}", "roads.a.lanes: should be less than or equal to 6, got 7"),
        ("roads: {a: {lanes: two}}", "roads.a.lanes: should be a valid integer, got 'two'"),
        ("roads: {a: {lanes: true}}", "roads.a.lanes: expected a number, got true"),
        ("roads: {a: {lanes: yes}}", "roads.a.lanes: should be a valid integer, got 'yes'"),
        ("roads: {a: {}}", "roads.a.lanes: missing"),
        ("roads: {a: {lanes: 2, speed_kmh: 48,28}}", "decimal point"),
        ("roads: {a: {lanes: 2, length_m: 100, stops: 50}}", "roads.a.stops: 50 do not fit on 100 m; at most 11 do"),
        ("roads: {a: {lanes: 2, passing: true}}", "`passing` is for roads with one lane"),
        ("roads: {a: {lanes: 1, signal: {cycle_s: 60, green_s: 60}}}", "roads.a.signal: green_s must be shorter"),
        ("roads: {a: {lanes: 1, signal: {cycle_s: 60, green_s: 9, gren_s: 9}}}", 'did you mean "green_s"'),
        ("roads: {a: {lanes: 1, truck: bus}}", 'roads.a.truck: no vehicle type "bus"'),
        ("roads: {../up: {lanes: 1}}", "a name is up to 48 letters"),
        ("roads: {'a; touch b': {lanes: 1}}", "a name is up to 48 letters"),
        ("roads:\n  a: {lanes: 1}\n  a: {lanes: 2}", 'line 3: "a" is given twice'),
        ("roads: {a: {lanes: 1}, A: {lanes: 1}}", "differ only in letter case"),
        ("roads:\n\ta: {lanes: 1}", "line 2: not valid YAML: a tab"),
        ("- roads", "expected `key: value` pairs"),
        (
            "roads: {a: {lanes: 6}}\ncalibration: {ratios: 1000, flow_step_veh_h: 1, precision: null}",
            "limit of 1,000,000",
        ),
        (CASE % "gamma: [0, 2]", "cases.c.gamma.1: should be less than or equal to 1"),
        (CASE % "paths: many", "cases.c.paths: should be 'all'"),
        (CASE % "paths: 100000", "cases.c.paths: should be less than or equal to 1000"),
        (CASE % "budget: '40,000'", 'cases.c.budget: "40,000" is ambiguous'),
        (CASE % "budget: 40.000", 'cases.c.budget: "40.000" is ambiguous'),
        (CASE % "routes: ~$routes.csv", "~$routes.csv does not exist"),
        (CASE % "drones: {speed: 30}", 'cases.c.drones.speed: unknown key; did you mean "speed_kmh"?'),
        (CASE % "routes: nowhere.csv", "nowhere.csv does not exist"),
        (CASE % "budget_sweep: [30,000]", '"000" is ambiguous'),
        (CASE % "model: curved", "the published ω is a plane"),
        (CASE.replace("omega: published, ", "") % "", "cases.c.omega: there is no road type"),
        (CASE.replace("example: sioux_falls", "tntp: .") % "", "add `time_unit`"),
    ],
)
def test_a_mistake_gets_one_line(write, text, message):
    with pytest.raises(CurbflowError) as error:
        load_config(path := write("config.yaml", text))
    [line] = str(error.value).splitlines()
    assert line.startswith(f"{path}: ") and message in line


def test_every_mistake_is_named(write):
    with pytest.raises(CurbflowError) as error:
        load_config(write("config.yaml", "roads: {a: {lanes: 0}, b: {lanes: 1, bay_share: 2}}\nroad: 1"))
    assert len(str(error.value).splitlines()) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_letter_case(write, encoding):
    text = "# café\r\nRoads:\r\n  a: {Lanes: 2, length_m: 5e2}\r\n"
    assert load_config(write("c.yaml", text.encode(encoding))) == load_config(write("d.yaml", "roads: {a: {lanes: 2}}"))


def test_ids_are_not_read_as_octal_or_time(write):
    config = load_config(write("c.yaml", CASE.replace("hub: 13", "hub: [010, 1:30, 13.0, 1.10, 1_2, 2E3]") % ""))
    assert config.cases["c"].hub == ["010", "1:30", "13", "1.10", "1_2", "2E3"]


def test_words_and_numbers_stay_what_they_were_meant_as(write):
    text = CASE.replace("hub: 13", "hub: NO") % "label: 2030, drones: no, nearest_road: yes"
    case = load_config(write("c.yaml", text)).cases["c"]
    assert (case.hub, case.label, case.drones, case.nearest_road) == (["NO"], "2030", None, True)


def test_sections_may_be_empty_and_vehicles_partial(write):
    config = load_config(write("c.yaml", "roads:\ncases:\ncalibration:\nvehicles: {Truck: {Length_m: 10}}"))
    assert (config.vehicles["truck"].length_m, config.vehicles["truck"].decel_m_s2) == (10, 0.88)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("command", [["check"], ["run", "--configfile"]])
@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
        "a: " + "[" * 100_000,
        "#" * 2_000_000,
    ],
    ids=["aliases", "nesting", "size"],
)
def test_oversized_configs_are_refused_in_little_memory(write, tmp_path, command, text):
    capped = ["bash", "-c", 'ulimit -d 1000000; exec "$@"', "-", sys.executable, "-m", "curbflow"]
    done = subprocess.run(
        [*capped, *command, write("c.yaml", text)], capture_output=True, text=True, cwd=tmp_path, timeout=120
    )
    assert done.returncode == 1 and "the limit of" in done.stderr and "Traceback" not in done.stderr


def test_overrides_come_as_text(write):
    config = load_config(
        write("c.yaml", "calibration: {seed: 2}"), {"calibration": {"precision": "null", "flows": "3"}}
    )
    assert (config.calibration.seed, config.calibration.precision, config.calibration.flows) == (2, None, 3)
    changes = {"drones": "false", "demand": "1e3", "gamma": ["1"], "label": "a: b", "hub": "010"}
    case = load_config(write("d.yaml", CASE % ""), {"cases": {"c": changes}}).cases["c"]
    assert [getattr(case, key) for key in changes] == [None, 1000, [1], "a: b", ["010"]]


def test_false_switches_a_section_or_an_entry_off():
    from curbflow._bundled import ROOT

    config = load_config(ROOT / "config.yaml", {"cities": "false", "tours.berlin": "false"})
    assert not config.cities and not config.districts and not config.tours and config.roads


def test_degrees_may_end_in_three_zeros(write):
    text = "cities: {a: {network: {example: berlin}, area: {lon: 9.000, lat: 50.000, radius_m: 500}}}"
    assert load_config(write("config.yaml", text)).cities["a"].area.lon == 9
