"""The stage that scores the paper's numbers and builds the page.

The jobs import their own code: the Snakefile loads this module, and must not pay for pandas and the plotting.
"""

from collections.abc import Iterator
from pathlib import Path

from curbflow._store import read_metadata, read_table, write_table
from curbflow.pipeline.study import RESULTS, Study


def closing(study: Study) -> Iterator[str]:
    if study.config.reproduce_paper:
        counts = read_table(RESULTS / "paper" / "scorecard.parquet")["status"].value_counts()
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        yield f"The paper's figures: {tally}"
    yield (
        f"Open {RESULTS}/report.html. The Parquet files are in {RESULTS}/. A ± is "
        "a 95% interval, and (… to …) an 80% range."
    )


def scorecard(*, omega: Path, runs: Path, plans: Path, card: Path) -> str:
    from curbflow.report.scorecard import score

    table = score(read_table(omega), read_table(runs), read_table(plans))
    write_table(card, table, read_metadata(plans)["config"])
    return str(table.to_string())


def report(*, replays: list[Path], page: Path) -> str:
    from curbflow.report.page import write_report

    write_report(page.parent, [path.parent.name for path in replays])
    return f"{page.stat().st_size / 1e6:.1f} MB."
