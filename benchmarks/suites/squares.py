"""The transmission problems and regions that several suites share."""

from benchmarks.job import Job, Window

FIVE_REGIONS = (
    Window(3, 8, -1, 1),
    Window(20, 25, -8, 8),
    Window(1, 30, -10, 10),
    Window(1, 100, -20, 20),
    Window(1, 250, -40, 40),
)
CUBE_WINDOW = Window(1, 12, -2, 2)


def five_jobs(bench):
    windows = bench.sized(FIVE_REGIONS, FIVE_REGIONS[:1])
    return [Job("square", bench.sized(56, 8), window) for window in windows]


def large_squares(bench):
    cells = bench.sized((112, 354), (20, 28))
    return [Job("square", count, FIVE_REGIONS[2]) for count in cells]
