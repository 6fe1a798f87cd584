"""Finished SUMO runs, kept apart from every job's output so that no rerun can delete them."""

import json
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from curbflow._errors import listing
from curbflow._store import digest, enter_in_ledger, read_json, versions, write_text


@dataclass(frozen=True)
class RunStore:
    """The runs of one road or city. Its folder is named by all that decides their numbers, and by no source text.

    A job appends to a journal of its own, a line for each run as it ends. Each line carries a checksum, so a
    damaged journal loses only the runs on the damaged lines.
    """

    root: Path
    name: str
    settings: dict[str, Any]
    given: str
    """A digest of what SUMO is given."""
    revisions: list[str]
    """Why the measurement's version was raised, each time that this bore on these runs."""

    @property
    def about(self) -> dict[str, Any]:
        sumo = versions()["sumo_version"]
        return {"settings": self.settings, "given": self.given, "sumo": sumo, "measurement": len(self.revisions) + 1}

    @property
    def folder(self) -> Path:
        return self.root / f"{self.name}-{digest(self.about)[:12]}"

    @property
    def folders(self) -> list[Path]:
        """All that hold runs of this store."""
        return [self.folder]

    def open(self) -> Iterator[str]:
        """Make the folder. If it is new and there are runs of the same name, say why they do not serve."""
        if not self.folder.exists() and (earlier := self._earlier()):
            yield f"{self.name}: simulating again, because {min(map(self._reason, earlier), key=len)}"
        if read_json(self.folder / "about.json") != (about := {"name": self.name} | self.about):
            write_text(self.folder / "about.json", json.dumps(about))

    def _earlier(self) -> list[dict[str, Any]]:
        notes = (read_json(path) for path in self.root.glob("*/about.json"))
        return [about for about in notes if about.get("name") == self.name and about.keys() >= self.about.keys()]

    def _reason(self, earlier: Mapping[str, Any]) -> str:
        then, now = _flat(earlier["settings"]), _flat(self.settings)
        if changed := sorted(key for key in then | now if then.get(key) != now.get(key)):
            return f"these settings changed: {listing(changed)}"
        if earlier["sumo"] != self.about["sumo"]:
            return f"SUMO changed from {earlier['sumo']} to {self.about['sumo']}"
        return "; ".join(self.revisions[earlier["measurement"] - 1 :]) or "the files that SUMO is given changed"

    def read(self, keys: Collection[str]) -> dict[str, Any]:
        """Those of the runs that are stored."""
        wanted, found = {key.encode() for key in keys}, {}
        for journal in sorted(self.folder.glob("*.jsonl")):
            for line in journal.read_bytes().split(b"\n"):
                check, _, entry = line.partition(b" ")
                key, _, value = entry.partition(b" ")
                if key in wanted and check == b"%08x" % zlib.crc32(entry):
                    wanted.remove(key)
                    found[key.decode()] = json.loads(value)
                    enter_in_ledger(journal)
        return found

    def add(self, runs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        """Store each run as soon as `runs` yields it. A key holds no space."""
        journal, added = self.folder / f"{uuid.uuid4().hex[:12]}.jsonl", {}
        for key, value in runs:
            entry = f"{key} {json.dumps(value, separators=(',', ':'))}".encode()
            journal.parent.mkdir(parents=True, exist_ok=True)
            with journal.open("ab") as file:
                file.write(b"%08x %s\n" % (zlib.crc32(entry), entry))
            enter_in_ledger(journal)
            added[key] = json.loads(entry.partition(b" ")[2])
        return added


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
