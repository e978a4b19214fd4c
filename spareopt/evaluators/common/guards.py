"""The numbers with which the evaluators guard against a division by zero and against rounding."""

# The least chance, rate or time. It is far enough from underflow that several can be multiplied or divided.
SMALL = 1e-30
# Two times that differ by less than this share are equal but for rounding.
TIME_ROUNDING = 1e-9
# A time limit is multiplied by this, so that rounding cannot make a lead time of the same length late.
GRACE = 1 + TIME_ROUNDING
