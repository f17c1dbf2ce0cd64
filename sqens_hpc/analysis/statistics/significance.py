"""The one scale on which a number is told from noise."""

from scipy.special import stdtrit

# Standard errors, for a question that is asked of one number.
LIKELY = 2.0  # enough to choose between two messages, or to tell that a bound is broken
SIGNIFICANT = 3.0
CERTAIN = 4.0  # before anything is divided by the number, or a statement is overruled
ESTABLISHED = 6.5  # where the question is asked again and again, until the answer is yes

_FALSE_ALARM_RATE = 1e-3  # for a question that is asked at every place of a curve

# Samples come in bursts, so fewer say little of the weight of the energies on which they lie.
FEW_SAMPLES = 32


def threshold(rows: int, places: float) -> float:
    """The jackknife errors that noise alone seldom exceeds at any of so many places.

    `rows` is the length of the resampled array, which sets the degrees of freedom of Student's t.
    """
    return float(-stdtrit(max(rows - 2, 1), _FALSE_ALARM_RATE / max(places, 1)))
