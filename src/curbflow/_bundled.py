"""Where the Snakefile, the rules and the templates are: inside a wheel, or at the top of a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parents[1]
TEMPLATES = ROOT / "sumo_templates"
WORKFLOW = ROOT / "workflow"
