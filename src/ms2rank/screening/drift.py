"""How the times of a study lie against those of a list, and what a feature's time says of a listed compound.

The drift is a line in the listed time, bent by a running median where there are enough sure matches. A grid
of lines first finds which matches are true, since isomers and in-source fragments match at other times.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ms2rank.base.types import Floats

USUAL_TOLERANCE_S = 12.0
FEWEST_MATCHES = 3

_OFFSETS_S, _SLOPES = np.arange(-60.0, 61, 2), np.arange(-20, 21) / 200
_OFFSET_SPREAD_S, _SLOPE_SPREAD = 40.0, 0.07  # of the prior, in units of one match
_ON_THE_LINE_S, _NEAR_THE_LINE_S = 6.0, 24.0
_LEAST_SHARE = 1 / 3  # of the compounds with sure matches, that a drift has to explain
_FEWEST_FOR_A_SLOPE, _NEIGHBOURS, _MOST_COMPOUNDS = 5, 11, 1000
_QUANTILE, _QUANTILES_IN_TOLERANCE = 0.85, 2.5  # 3.6 standard deviations, were the errors normal
_PRIOR_MATCHES = 2  # The usual tolerance counts as so many.

# In nats. A standard that agrees is also likely to be in the sample, which these include.
_AT_ITS_TIME, _AT_THE_EDGE = 5.0, 1.0
_PER_TOLERANCE_BEYOND, _MOST_AGAINST = 4.0, 9.0


class Pair(NamedTuple):
    """A sure match."""

    listed: float
    measured: float
    mz: float = 0.0
    """With `measured`, it tells one feature from another."""


Pairs = Sequence[Pair]
"""Of one compound."""


class Timing(NamedTuple):
    error: float
    """The measured less the listed time, in seconds."""
    unexplained: float
    """What the drift leaves of it."""
    agrees: bool
    nats: float
    """For the compound, if the list is of the user's own standards."""


class Drift(NamedTuple):
    tolerance: float
    origin: Literal["run", "option", "default"] = "default"
    times: tuple[float, ...] = (0.0,)
    shifts: tuple[float, ...] = (0.0,)
    """At each of the listed `times`."""
    matches: int = 0

    def timing(self, listed: Sequence[float], measured: float | None) -> Timing | None:
        """Against the nearest of a compound's listed times."""
        if measured is None or not listed:
            return None
        errors = [(measured - each - self.at(each), measured - each) for each in listed]
        unexplained, error = min(errors, key=lambda pair: abs(pair[0]))
        distance = round(abs(unexplained), 3) / self.tolerance
        if distance > 1:
            nats = -min(_AT_THE_EDGE + _PER_TOLERANCE_BEYOND * (distance - 1), _MOST_AGAINST)
        else:  # The narrower the window, the less likely is another compound in it.
            top = _AT_ITS_TIME + min(max(math.log(USUAL_TOLERANCE_S / self.tolerance), -2), 1)
            nats = top - (top - _AT_THE_EDGE) * distance**2
        return Timing(round(error, 2) + 0.0, unexplained, distance <= 1, nats)

    def at(self, listed: float) -> float:
        return float(np.interp(listed, self.times, self.shifts))

    def described(self) -> dict[str, Any]:
        """For the run's record."""
        inner = self.shifts[1:-1] or self.shifts
        return {
            "drift_s": round(float(np.median(inner)), 1) + 0.0,
            "drift_range_s": [round(min(inner), 1) + 0.0, round(max(inner), 1) + 0.0],
            "tolerance_s": round(self.tolerance, 1),
            "sure_matches": self.matches,
            "from": self.origin,
        }


def estimated_drift(compounds: Sequence[Pairs], usual: float, least: float) -> Drift | None:
    """None if too few compounds agree on one. `usual` and `least` are tolerances, in seconds."""
    if len(compounds) < FEWEST_MATCHES:
        return None
    compounds = compounds[:: 1 + len(compounds) // _MOST_COMPOUNDS]
    offset, slope = _likeliest_line(compounds)

    def left(pair: Pair) -> float:
        return pair.measured - pair.listed - offset - slope * pair.listed

    nearest = (min(pairs, key=lambda pair: abs(left(pair))) for pairs in compounds)
    # A standard that is not in the sample matches its isomer's feature, which goes to the nearer of the two.
    by_feature = {
        (each.measured, each.mz): each for each in sorted(nearest, key=lambda each: -abs(left(each)))
    }
    kept = sorted(pair for pair in by_feature.values() if abs(left(pair)) <= _NEAR_THE_LINE_S)
    if len(kept) < max(FEWEST_MATCHES, _LEAST_SHARE * len(compounds)):
        return None
    times, residuals = np.array([pair.listed for pair in kept]), np.array(list(map(left, kept)))
    neighbours = np.argsort(np.abs(times[:, None] - times), axis=1, kind="stable")[:, :_NEIGHBOURS]
    bends = np.median(residuals[neighbours], axis=1)
    # Each match is judged by a median that it had no part in.
    others = [own[own != at] for at, own in enumerate(neighbours)]
    errors = np.abs(residuals - [np.median(residuals[each]) for each in others])
    needed = _QUANTILES_IN_TOLERANCE * float(np.quantile(errors, _QUANTILE, method="lower"))
    tolerance = math.sqrt((_PRIOR_MATCHES * usual**2 + len(kept) * needed**2) / (_PRIOR_MATCHES + len(kept)))
    knots = np.array([0, *times, 2 * times[-1]])  # The line goes on beyond the matches.
    shifts = offset + slope * knots + np.pad(bends, 1, "edge")
    return Drift(max(tolerance, least), "run", tuple(knots.tolist()), tuple(shifts.tolist()), len(kept))


def _likeliest_line(compounds: Sequence[Pairs]) -> tuple[float, float]:
    """The offset and slope that most compounds have a match on."""
    slopes = _SLOPES if len(compounds) >= _FEWEST_FOR_A_SLOPE else np.zeros(1)
    offset, slope = (each.ravel() for each in np.meshgrid(_OFFSETS_S, slopes))
    votes: Floats = -0.5 * ((offset / _OFFSET_SPREAD_S) ** 2 + (slope / _SLOPE_SPREAD) ** 2)
    for pairs in compounds:
        listed, measured, _ = np.array(pairs).T[:, :, None]
        votes += np.exp(-0.5 * ((measured - listed - offset - slope * listed) / _ON_THE_LINE_S) ** 2).max(
            axis=0
        )
    return float(offset[votes.argmax()]), float(slope[votes.argmax()])
