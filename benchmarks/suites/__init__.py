"""What is measured. A suite is a function of a `Bench`."""

from benchmarks.families import families
from benchmarks.responses import responses
from benchmarks.suites.estimates import estimates
from benchmarks.suites.fixed import fixed
from benchmarks.suites.kernel import kernel
from benchmarks.suites.multigrid import multigrid
from benchmarks.suites.nonlinear import nonlinear
from benchmarks.suites.paper import paper
from benchmarks.suites.startup import startup
from benchmarks.suites.two_level import two_level
from benchmarks.suites.untuned import cores, untuned

SUITES = {
    suite.__name__: suite
    for suite in (
        untuned,
        cores,
        fixed,
        multigrid,
        two_level,
        kernel,
        paper,
        nonlinear,
        startup,
        estimates,
        families,
        responses,
    )
}
