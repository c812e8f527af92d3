"""What a workload is handed, what it yields, and how that is printed."""
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Scale:
    """Full size, or small enough for a smoke test; and the folders that were given."""
    quick: bool
    traces: Path | None = None
    documents: Path | None = None

    @property
    def rounds(self) -> int:
        return 1 if self.quick else 9

    @property
    def turns(self) -> int:
        """The rounds of a race, which are many and short since the machine's speed drifts."""
        return 1 if self.quick else 41

    def count(self, full: int) -> int:
        return max(1, full // 10) if self.quick else full

    def seconds(self, full: float) -> float:
        return full / 10 if self.quick else full


RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "≤": operator.le, "<": operator.lt, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Target:
    relation: Literal["≤", "<", "≥", ">"]
    bound: float
    of_ratio: bool = False


def ratio_at_most(bound: float) -> Target:
    return Target("≤", bound, of_ratio=True)


def number(value: float) -> str:
    """At least three significant digits, and no exponent."""
    if isinstance(value, int) or value == 0 or not math.isfinite(value):
        return f"{value:,.0f}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


@dataclass(frozen=True)
class Row:
    """One of larder's figures, and perhaps the same figure of a peer in the same run."""
    figure: str
    value: float
    peer: tuple[str, float] | None = None
    target: Target | None = None

    @property
    def ratio(self) -> float:
        return self.value / self.peer[1] if self.peer and self.peer[1] > 0 else math.nan

    @property
    def met(self) -> bool:
        return not self.target or RELATIONS[self.target.relation](
            self.ratio if self.target.of_ratio else self.value, self.target.bound)

    @property
    def title(self) -> str:
        if self.peer and self.target and self.target.of_ratio:
            return f"{self.figure}, beside {self.peer[0]}"
        return self.figure

    def markdown(self) -> str:
        cells = [self.figure, number(self.value)]
        cells += [self.peer[0], number(self.peer[1])] if self.peer else ["", ""]
        cells += ["" if math.isnan(self.ratio) else f"{self.ratio:.3f}"]
        if self.target:
            subject = "ratio " if self.target.of_ratio else ""
            cells += [f"{subject}{self.target.relation} {self.target.bound:g}",
                      "yes" if self.met else "**no**"]
        else:
            cells += ["", ""]
        return f"| {' | '.join(cells)} |"


TABLE_HEAD = ("| figure | larder | beside | its figure | ratio | target | met |\n"
              "|---|--:|---|--:|--:|---|---|")

Rows = Iterator[Row]
# Its name, with - for _, is the workload's name, and its docstring is printed as the method.
Workload = Callable[[Scale], Rows]
