"""How long a step a fixed-point iteration takes: shorter where it swings, longer where it creeps."""

from spareopt.numerics.arrays import TINY
from spareopt.numerics.compiling import inlined_no_alloc
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, smaller, vector

MOST_SWEEPS = 5000  # an iteration that has not settled by then is given up

# The pace is the multiple of the gap that a sweep moves by. These are its limits.
_SHORTEST_PACE = 0.05
_LONGEST_USUAL_PACE = 2.0
_LONGEST_LEAP = 100.0
# An iteration that creeps may leap now and then. The sweeps in between let it recover from a leap that was too long.
_FIRST_LEAP = 12
_SWEEPS_PER_LEAP = 4
_END_OF_LEAPS = 500  # by then they have not helped, and plain steps take their place


@inlined_no_alloc
def aitken_step(pace: Vector, gap: Vectors, last_gap: Vectors, sweep: int) -> Vector:
    """Return the next pace, by Aitken's rule for vectors (Irons and Tuck 1969).

    It follows from the gaps to the fixed point in two sweeps. `gap` is copied to `last_gap`, for the next call.
    """
    along = vector(0.0)
    apart = vector(TINY)
    for index in range(len(gap)):
        change = last_gap[index] - gap[index]
        along = along + last_gap[index] * change
        apart = apart + change * change
        last_gap[index] = gap[index]
    if sweep < 2:
        return pace

    if sweep < _FIRST_LEAP or sweep % _SWEEPS_PER_LEAP:
        longest = _LONGEST_USUAL_PACE
    elif sweep < _END_OF_LEAPS:
        longest = _LONGEST_LEAP
    else:
        longest = 1.0
    extrapolated = larger(pace * along / apart, _SHORTEST_PACE)
    return smaller(if_above(along, 0.0, extrapolated, 1.0), longest)
