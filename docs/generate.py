"""Write config.schema.json and docs/config.md from the config models: python docs/generate.py"""

import json
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema

from curbflow.config.base import fields_of
from curbflow.config.load import sections_in
from curbflow.config.root import Config

ROOT = Path(__file__).parents[1]
SHORT_FORMS = {
    "Dwell": "number",
    "Drones": "boolean",
    "TourDrones": "boolean",
    "Replay": "boolean",
    "Spread": "boolean",
}
# An upper bound this high only guards against overflow, and is not shown.
NO_REAL_BOUND = 1e9
INTRODUCTION = """# Config reference

<!-- Written by docs/generate.py from src/curbflow/config/. -->

- Any key with a default, and any section that you do not use, may be left out. Unknown keys are errors.
- Paths are relative to the config file.
- Flows and a case's demand and costs are per hour; other units are in the key's name.
- A name holds up to 48 letters, digits, `_` and `-`, because it becomes a folder name. `label` takes any text.
- A file given with `--configfile` stands alone and inherits nothing.
- `curbflow run --config cases.town.budget=500` overrides single keys.
- `config.schema.json` gives editors completion and checks. `curbflow check CONFIG` checks more: it reads the networks.
"""
ENDING = """
## Environment variables

| Variable | Meaning |
|---|---|
| `CURBFLOW_DATA` | A local copy of the TNTP repository. When it is set, nothing is downloaded. Otherwise the files of an example network are fetched once, from a pinned commit, into the user's cache folder, and checked by SHA-256. |
| `CURBFLOW_SUMO_TIMEOUT_S` | Wall time after which a SUMO program counts as hung. By default 1800. |
| `CURBFLOW_SUMO_MEMORY_MB` | The most memory that one SUMO program may take, on Linux. By default 8000. |

## Limits

Input past a limit is refused before it is worked on.

| What | Limit |
|---|---|
| Config file | {yaml_file.MAX_BYTES:,} bytes, {yaml_file.MAX_DEPTH} levels, {yaml_file.MAX_VALUES:,} values with aliases expanded |
| Runs in one road's sweep | {roads.MAX_RUNS:,} |
| Input file | {text.MAX_FILE_BYTES:,} bytes (for OSM and SUMO files, once unpacked) and {tables.MAX_ROWS:,} rows |
| Links in a network | {model.MAX_LINKS:,} |
| Zones in a trip table to assign | {assign.MAX_ZONES:,} |
| Roads, vehicles, cases, cities, tours | 100, 100, 200, 50, 50 |
| A tour | {orders.MAX_ORDERS:,} rows, {tours.MAX_DEPOTS} depots, {day.MAX_STOPS:,} stops for one depot |
| Trucks in one run of a replay | {replay.MAX_TRUCKS:,} |
| Listed paths | {cases.MAX_PATHS_PER_NODE:,} a node, {routes.MAX_PATHS:,} in all |
"""  # noqa: E501


class AsTyped(GenerateJsonSchema):
    """Also allow the short forms that the models' validators expand."""

    def model_schema(self, schema):
        built = super().model_schema(schema)
        short = SHORT_FORMS.get(schema["cls"].__name__)
        return {"anyOf": [built, {"type": short}]} if short else built

    def function_before_schema(self, schema):
        built = super().function_before_schema(schema)
        name = schema["function"]["function"].__name__
        if name == "_listed":
            return {"anyOf": [built, built["items"]]}
        return {"type": ["string", "integer"]} if name == "node_id" else built


def schema() -> str:
    built = Config.model_json_schema(schema_generator=AsTyped)
    built["properties"]["vehicles"]["properties"] = dict.fromkeys(
        ("car", "truck", "van"), built["$defs"]["Vehicle"] | {"required": []}
    )
    return json.dumps({"$schema": AsTyped.schema_dialect} | built, indent=1, ensure_ascii=False) + "\n"


def first_of(part: dict, *keys: str):
    return next((part[key] for key in keys if key in part), None)


def value_range(part: dict) -> str | None:
    low = first_of(part, "minimum", "ge", "exclusiveMinimum", "gt")
    if low is None:
        return None
    exclusive = "exclusiveMinimum" in part or "gt" in part
    least = f"above {low:,.10g}" if exclusive else f"{low:,.10g}"
    high = first_of(part, "maximum", "le", "exclusiveMaximum", "lt")
    if high is not None and high < NO_REAL_BOUND:
        return f"{least} to {high:,.10g}"
    return least if exclusive else f"{least} or more"


def choices(part: dict) -> list[str]:
    """What a part of the schema allows, in words."""
    if "enum" in part:
        return [f"`{value}`" for value in part["enum"]]
    if "const" in part:
        return [f"`{part['const']}`"]
    texts = []
    if "maxItems" in part:
        texts.append(f"up to {part['maxItems']:,} of them")
    bounds = value_range(part)
    if bounds:
        texts.append(bounds)
    for alternative in (*part.get("anyOf", []), *part.get("oneOf", [])):
        texts += choices(alternative)
    if part.get("items"):
        texts += choices(part["items"])
    return texts


def default_of(field) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, "", {}, []):
        return ""
    unquoted = json.dumps(field.default).strip('"')
    return f"`{unquoted}`"


def sections(model, place: str):
    """The lines of a model's table, then those of the sections inside it."""
    properties = model.model_json_schema()["properties"]
    title = f"`{place}`" if place else "Top level"
    yield f"\n## {title}\n\n{model.__doc__}\n"
    yield "| Key | Default | Values | Meaning |\n|---|---|---|---|"
    for name, field in fields_of(model).items():
        yield f"| `{name}` | {default_of(field)} | {', '.join(choices(properties[name]))} | {field.description} |"
    for name, field in fields_of(model).items():
        if name == "network" and place != "cases.NAME":
            continue  # A network's keys are listed once, under cases.
        inner_place = f"{place}.{name}" if place else name
        if getattr(field.annotation, "__origin__", None) is dict:
            inner_place += ".NAME"
        for inner in dict.fromkeys(sections_in(field.annotation)):
            yield from sections(inner, inner_place)


def reference() -> str:
    from curbflow import _text as text
    from curbflow.cases import allowed_routes as routes
    from curbflow.cases.in_city import dispatch as replay
    from curbflow.config import cases, roads, tours, yaml_file
    from curbflow.network import assign, model
    from curbflow.tables import reader as tables
    from curbflow.tours.model import day
    from curbflow.tours.sheets import orders

    modules = {"text": text, "routes": routes, "cases": cases, "roads": roads, "yaml_file": yaml_file}
    modules |= {"orders": orders, "tours": tours, "day": day, "replay": replay}
    ending = ENDING.format(**modules, assign=assign, model=model, tables=tables)
    return INTRODUCTION + "\n".join(sections(Config, "")) + "\n" + ending


FILES = {"config.schema.json": schema, "docs/config.md": reference}

if __name__ == "__main__":
    for name, make in FILES.items():
        (ROOT / name).write_text(make(), encoding="utf-8")
