"""The account of a reading: what was done, and what may be wrong with it."""

from dataclasses import dataclass, field


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Each becomes a warning, and says what settles it."""

    def note(self, text: str) -> None:
        self.notes.append(text)

    def doubt(self, text: str) -> None:
        self.doubts.append(text)
