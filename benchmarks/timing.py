"""When a run is worth repeating, and when it can no longer win."""

import math

# A run of fewer seconds is repeated once, and the faster counts.
SHORT = 1.0
# A second run is at most this much faster than the first, which touches its memory anew.
WARM_GAIN = 2


def allowance(to_beat):
    """The seconds after which a first run shows that neither it nor a second would win."""
    return max(to_beat, min(WARM_GAIN * to_beat, SHORT))


def fastest(run, to_beat=math.inf):
    """The outcome and the seconds, which `run` gives, of the faster of up to two runs."""
    outcome, seconds = run()
    if seconds >= min(WARM_GAIN * to_beat, SHORT):
        return outcome, seconds
    del outcome
    outcome, again = run()
    return outcome, min(seconds, again)
