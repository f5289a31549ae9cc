"""The figures of one candidate list."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.evaluation.benchmark import Outcome
from ms2rank.evaluation.calibration import auroc, calibration_error
from ms2rank.evaluation.metrics import CUTOFFS, bootstrap_interval, rank_histogram, top_percent


@dataclass(frozen=True)
class Evaluation:
    """Shares are in percent."""

    benchmark: str
    scorer: str
    queries: int
    top: dict[int, float]
    """By cutoff: 1, 2, 5 and 10."""
    intervals: dict[int, tuple[float, float]]
    chance: float
    swapped: float
    """Top-1 with another query's spectrum. Far above chance, it shows a scorer that ignores the spectrum."""
    histogram: dict[str, float]
    auroc: float | None = None
    """Of the confidence, with every second answer removed from its list; from 0 to 1, as is the error."""
    calibration_error: float | None = None

    @staticmethod
    def of(benchmark: str, scorer: str, outcomes: Sequence[Outcome]) -> "Evaluation":
        own = [outcome.standing() for outcome in outcomes]
        claims = np.array([outcome.claim for outcome in outcomes if outcome.claim]).T
        return Evaluation(
            benchmark,
            scorer,
            queries=len(outcomes),
            top={cutoff: top_percent(own, cutoff) for cutoff in CUTOFFS},
            intervals={cutoff: bootstrap_interval(own, cutoff) for cutoff in CUTOFFS},
            chance=100 * sum(1 / outcome.candidates for outcome in outcomes) / len(outcomes),
            swapped=top_percent([outcome.standing(swapped=True) for outcome in outcomes]),
            histogram=rank_histogram(own),
            auroc=auroc(*claims) if claims.size else None,
            calibration_error=calibration_error(*claims) if claims.size else None,
        )

    def __str__(self) -> str:
        lines = [f"{self.benchmark}: {self.queries} queries, scorer {self.scorer}"]
        for cutoff, share in self.top.items():
            low, high = self.intervals[cutoff]
            lines.append(f"  top-{cutoff:<2}  {share:5.1f}%  (95% interval {low:.1f} to {high:.1f})")
        lines.append(f"  chance  {self.chance:5.1f}%")
        lines.append(f"  swapped {self.swapped:5.1f}%  (top-1 with another query's spectrum)")
        if self.auroc is not None:
            figures = f"AUROC {self.auroc:.2f}, calibration error {self.calibration_error:.3f}"
            lines.append(f"  confidence, with half the answers absent: {figures}")
        widths = {rank: max(len(rank), 5) + 1 for rank in self.histogram}
        lines.append("  rank   " + "".join(rank.rjust(widths[rank]) for rank in self.histogram))
        lines.append("  queries" + "".join(f"{n:{widths[rank]}.1f}" for rank, n in self.histogram.items()))
        return "\n".join(lines)
