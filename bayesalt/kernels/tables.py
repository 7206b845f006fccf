"""The layout of the arrays that describe a model to the kernels.

``theta``
    Location coefficients, log-sigma coefficients, then lambda and the threshold where present.
``spec``
    The fields of `Spec`, as floats.
``segments``
    One line for each stretch of time at one stress. A *path* is a run of lines that starts at
    time 0 and ends at infinity, and is known by the number of its first line. Under the tampered
    failure rate the table's last line is the reference stress.
``rows``
    One line for each observation. Equal bounds are an exact failure; an infinite upper bound is
    a survivor.
"""

from typing import NamedTuple

from bayesalt.common.arguments import Array
from bayesalt.kernels.jit import inner

# Columns of `segments`. LATER is how many more lines the path has. A path with a PERIOD ends
# there and repeats. The location's design starts at DESIGN, and log sigma's follows it.
START, END, LATER, PERIOD, OFFSET, DESIGN = range(6)

# Columns of `rows`.
LOWER, UPPER, ENTRY, PATH = range(4)

# Rules for a change of stress.
EXPOSURE, FAILURE_RATE, TAMPERED = range(3)

# Where lambda comes from.
NO_LAMBDA, FREE_LAMBDA, LAMBDA_IS_SIGMA = range(3)


class Spec(NamedTuple):
    """A model's structure."""

    baseline: int
    rule: int
    locations: int
    scales: int
    shape: int
    threshold: float
    """The time that one unit of theta's last entry stands for; 0 with no threshold."""


@inner
def read_spec(spec: Array) -> Spec:
    """Undo ``np.array(Spec(...))``."""
    return Spec(int(spec[0]), int(spec[1]), int(spec[2]), int(spec[3]), int(spec[4]), spec[5])
