"""How long a step a fixed-point iteration takes: shorter where it swings, longer where it creeps."""

from spareopt.numerics.compiling import inlined_no_alloc
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, smaller, vector

MOST_SWEEPS = 5000


@inlined_no_alloc
def aitken_step(pace: Vector, gap: Vectors, last_gap: Vectors, sweep: int) -> Vector:
    """Aitken's rule for vectors (Irons and Tuck 1969), from the gaps to the fixed point in two sweeps."""
    along = vector(0.0)
    apart = vector(1e-300)
    for index in range(len(gap)):
        change = last_gap[index] - gap[index]
        along = along + last_gap[index] * change
        apart = apart + change * change
        last_gap[index] = gap[index]
    if sweep < 2:
        return pace
    longest = 2.0 if sweep < 12 or sweep % 4 else 100.0 if sweep < 500 else 1.0
    return smaller(if_above(along, 0.0, larger(pace * along / apart, 0.05), 1.0), longest)
