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


def spare_probes(circular: bool) -> int:
    """Complex probes need fewer: a weight is small only if both of its parts are."""
    return math.ceil(SPARE_PROBES / (1 + circular))


def weight_threshold(
    probes: int, copies: int, circular: bool = False, most: float = WEIGHT_THRESHOLD
) -> float:
    """The weight below which Gaussian probes hide one more copy with `MISS_PROBABILITY`.

    With s = probes − copies, the least singular value of a (copies + 1) × probes Gaussian matrix
    is below t with probability at most (t √probes)ˢ / s!. If its entries are `circular`, complex
    with independent parts, that is squared (Chen and Dongarra, 2005).
    """
    spare = max(probes - copies, spare_probes(circular))
    odds = math.log(MISS_PROBABILITY) / (1 + circular)
    return min(math.exp((odds + math.lgamma(spare + 1)) / spare) / math.sqrt(probes), most)
