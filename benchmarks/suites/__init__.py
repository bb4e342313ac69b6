"""What is measured. A suite is a function of a `Bench`."""

from benchmarks.families import families
from benchmarks.responses import responses
from benchmarks.suites.definite import definite
from benchmarks.suites.estimates import estimates
from benchmarks.suites.everyday import everyday
from benchmarks.suites.growth import growth
from benchmarks.suites.kernel import kernel
from benchmarks.suites.multigrid import multigrid
from benchmarks.suites.nonlinear import nonlinear
from benchmarks.suites.paper import paper
from benchmarks.suites.parallel import distributed, ranks
from benchmarks.suites.regions import ciss, doubling, regions
from benchmarks.suites.scale import counts, cube, sizes
from benchmarks.suites.startup import startup
from benchmarks.suites.untuned import untuned

SUITES = {
    suite.__name__: suite
    for suite in (
        untuned,
        everyday,
        definite,
        multigrid,
        growth,
        kernel,
        regions,
        doubling,
        ciss,
        counts,
        sizes,
        cube,
        ranks,
        distributed,
        paper,
        nonlinear,
        startup,
        estimates,
        families,
        responses,
    )
}
