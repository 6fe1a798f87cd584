"""What the user is told about an input or a result."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Of what may make the answer another than was meant."""

    def add(self, line: str, *, is_warning: bool) -> None:
        (self.warnings if is_warning else self.notes).append(line)
