"""The table of results: a marked section of a Markdown file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

BEGIN, END = "<!-- begin: written by python -m benchmarks -->", "<!-- end -->"
HEADER = ["| Case | Measure | fe_rd | Beside | Result | Must | Aim | Verdict |", "|---" * 8 + "|"]


@dataclass(frozen=True)
class Row:
    measure: str
    ours: str = ""
    theirs: str = ""
    value: float | None = None
    must: float | None = None
    aim: float | None = None
    is_cost: bool = False  # so that less is better
    unit: str = "×"
    faults: Sequence[str] = ()

    @property
    def passes(self) -> bool:
        return not self.faults and self._reaches(self.must)

    @property
    def verdict(self) -> str:
        if self.faults:
            return f"**Failed**: {'; '.join(self.faults)}"
        if not self.passes:
            return "**Missed**"
        if self.aim is not None:
            return "Aim met" if self._reaches(self.aim) else "Short of the aim" if self.must is None else "Must met"
        return "" if self.must is None else "Met"

    def line(self, case: str) -> str:
        sign = "≤" if self.is_cost else "≥"
        targets = ["" if target is None else f"{sign} {target:g}" for target in (self.must, self.aim)]
        result = "" if self.value is None else f"{rounded(self.value)} {self.unit}"
        return f"| {' | '.join([f'`{case}`', self.measure, self.ours, self.theirs, result, *targets, self.verdict])} |"

    def _reaches(self, target: float | None) -> bool:
        if target is None:
            return True
        return self.value is not None and (self.value <= target if self.is_cost else self.value >= target)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def outside(name: str, value: float, low: float, high: float) -> list[str]:
    """A fault, unless the value lies between the bounds. NaN does not."""
    return [] if low <= value <= high else [f"{name} is {value:.4g}, outside {low:.4g} to {high:.4g}"]


def unlike(name: str, measures: dict, expected: dict, share: float) -> list[str]:
    """The faults of a species' mean and deviation."""
    return [
        fault
        for key, word in (("mean", "mean"), ("std", "deviation"))
        for fault in outside(f"{name} {word}", measures[key], (1 - share) * expected[key], (1 + share) * expected[key])
    ]


def update(path: Path, case: str, rows: Sequence[Row], order: Sequence[str]) -> None:
    """Replace the rows of one case. A file without the section gets it at its end."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    before, _, rest = text.partition(BEGIN)
    section, is_closed, after = (rest or f"{END}\n").partition(END)
    if not is_closed:
        raise ValueError(f"{path} has lost the line {END}, which closes its table.")
    lines = {name: [line for line in section.splitlines() if line.startswith(f"| `{name}` |")] for name in order}
    lines[case] = [row.line(case) for row in rows]
    table = "\n".join([*HEADER, *(line for each in lines.values() for line in each)])
    path.write_text(f"{before}{BEGIN}\n\n{table}\n\n{END}{after}", encoding="utf-8")
