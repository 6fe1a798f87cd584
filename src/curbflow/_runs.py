"""Finished SUMO runs, kept apart from every job's output so that no rerun can delete them."""

import json
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from curbflow._errors import listing
from curbflow._store import digest, enter_in_ledger, read_json, versions, write_text


@dataclass(frozen=True)
class RunStore:
    """The runs of one road or city. Its folder is named by all that decides their numbers, and by no source text.

    A job appends to a journal of its own, a line for each run as it ends. A line is `CHECKSUM KEY JSON`, so a
    damaged journal loses only the runs on the damaged lines.
    """

    root: Path
    name: str
    settings: dict[str, Any]
    given: str
    """A digest of what SUMO is given."""
    revisions: list[str]
    """Why the measurement's version was raised, each time that this bore on these runs."""
    shelf: str = field(default="", kw_only=True)
    """A folder of its own for some of the runs, such as a tile's, so that nobody has to read them all."""
    redesigns: list[str] = field(default_factory=list, kw_only=True)
    """Why other runs are asked for, each time that the method changed. Those that are stored still hold."""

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
        """Make the folder. If there are runs of the same name that may not serve, say why."""
        if not self.folder.exists():
            reasons = [self._reason(earlier) for earlier in self._earlier()]
            if reasons:
                # The shortest is that of the runs which come closest.
                yield f"{self.name}: simulating again, because {min(reasons, key=len)}"
        noted = read_json(self.folder / "about.json")
        since = self.redesigns[noted.get("redesigns", 0) :]
        if noted and since:
            yield f"{self.name}: its stored runs are kept, but it may need further ones, because {'; '.join(since)}"
        note = {"name": self.name} | self.about
        if self.redesigns:
            note["redesigns"] = len(self.redesigns)
        if noted != note:
            write_text(self.folder / "about.json", json.dumps(note))

    def _earlier(self) -> list[dict[str, Any]]:
        """What is noted of each store of this name."""
        notes = (read_json(path) for path in self.root.glob("*/about.json"))
        return [about for about in notes if about.get("name") == self.name and about.keys() >= self.about.keys()]

    def _reason(self, earlier: Mapping[str, Any]) -> str:
        then = _flat(earlier["settings"])
        now = _flat(self.settings)
        changed = sorted(key for key in then | now if then.get(key) != now.get(key))
        if changed:
            return f"these settings changed: {listing(changed)}"
        if earlier["sumo"] != self.about["sumo"]:
            return f"SUMO changed from {earlier['sumo']} to {self.about['sumo']}"
        revisions_since = self.revisions[earlier["measurement"] - 1 :]
        return "; ".join(revisions_since) or "the files that SUMO is given changed"

    def read(self, keys: Collection[str]) -> dict[str, Any]:
        """Those of the runs that are stored."""
        wanted = {key.encode() for key in keys}
        found = {}
        for journal in sorted((self.folder / self.shelf).glob("*.jsonl")):
            for line in journal.read_bytes().split(b"\n"):
                checksum, _, entry = line.partition(b" ")
                key, _, value = entry.partition(b" ")
                if key in wanted and checksum == _checksum(entry):
                    wanted.remove(key)
                    found[key.decode()] = json.loads(value)
                    enter_in_ledger(journal)
        return found

    def add(self, runs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        """Store each run as soon as `runs` yields it, and return them as `read` would. A key holds no space."""
        journal = self.folder / self.shelf / f"{uuid.uuid4().hex[:12]}.jsonl"
        added = {}
        for key, value in runs:
            text = json.dumps(value, separators=(",", ":"))
            entry = f"{key} {text}".encode()
            journal.parent.mkdir(parents=True, exist_ok=True)
            with journal.open("ab") as file:
                file.write(_checksum(entry) + b" " + entry + b"\n")
            enter_in_ledger(journal)
            added[key] = json.loads(text)
        return added


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
