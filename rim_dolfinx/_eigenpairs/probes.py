"""What a block of Gaussian probes can and cannot see; docs/method.md has the argument."""

import math

# The chance that the probes hide a given eigenvalue.
MISS_PROBABILITY = 1e-10
# The tests look down to this weight in the probes, even where the odds would allow more.
WEIGHT_THRESHOLD = 1e-3
# A pole with less weight than this comes from rounding, not from the probes.
SPURIOUS_WEIGHT = 1e-2 * WEIGHT_THRESHOLD
# Probes beyond a cluster's copies. With fewer, the weight to look down to falls below rounding.
SPARE_PROBES = 3
# Error estimates come from a few random samples, which may all be this much too small.
SAFETY = 8.0


def weight_threshold(probes: int, copies: int, most: float = WEIGHT_THRESHOLD) -> float:
    """The weight below which Gaussian probes hide one more copy with `MISS_PROBABILITY`.

    With s = probes − copies, the least singular value of a (copies + 1) × probes Gaussian matrix
    is below t with probability at most (t √probes)ˢ / s!.
    """
    spare = max(probes - copies, SPARE_PROBES)
    weight = math.exp((math.log(MISS_PROBABILITY) + math.lgamma(spare + 1)) / spare)
    return min(weight / math.sqrt(probes), most)
