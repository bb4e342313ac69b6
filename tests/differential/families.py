"""The kinds of problem that break eigensolvers. `generate(family, seed)` makes one of them."""

import zlib
from dataclasses import replace

import numpy as np

from tests.differential import assembled, equations, kernels, poles, spectra
from tests.differential.case import Case
from tests.differential.outlines import Outline, random_outline

# Where a search is likely to split a box or place a shift, as fractions of its side.
GAUSS = 0.5 / np.sqrt(3)
LANDMARKS = (0.5, 0.5, 0.5, 0.25, 0.75, 0.125, 0.375, 1 / 3, 2 / 3, 0, 1, 0.5 - GAUSS, 0.5 + GAUSS)


def _on_grid(z):
    """Rounded to few enough bits that a shear of the matrix is exact."""
    return np.round(np.asarray(z) * 2**24) / 2**24


def _size(rng):
    """Mostly small; one in ten is too large for a Krylov space to fill."""
    return int(rng.integers(150, 400) if rng.random() < 0.1 else 80 ** rng.uniform(0.3, 1))


def _scatter(rng, outline, count, real):
    """About `count` eigenvalues, counting conjugates: a few inside, the rest all around."""
    on_axis = rng.choice([0, 0.5, 1]) if real else rng.choice([0, 0, 0.5, 1])
    count = max(1, round(count / (2 - on_axis))) if real else count
    inside = min(rng.integers(count + 1), rng.integers(20))
    spread = outline.size * np.sqrt(count) * 10 ** rng.uniform(-0.4, 0.6)
    spread *= np.sqrt(count) / 3 if on_axis == 1 else 1
    around = outline.center + spread * ([1, 1j] @ rng.uniform(-1, 1, (2, count - inside)))
    points = np.append(outline.random_points(rng, inside), around)
    return _on_grid(np.where(rng.random(count) < on_axis, points.real, points))


def _simple(values):
    return [(value, 1) for value in values]


def _among_others(rng, outline, real, blocks, exact=False):
    """These Jordan blocks amid a random spectrum."""
    blocks = blocks + _simple(_scatter(rng, outline, _size(rng), real))
    return Case(spectra.random_pencil(rng, blocks, real, exact), outline)


def _sites(rng, outline, most):
    """Places for something difficult: in the region or, less often, on its boundary."""
    count = rng.integers(1, most + 1)
    inside = _on_grid(outline.random_points(rng, count))
    inside = np.where(rng.random(count) < 0.4, inside.real, inside)
    return np.where(rng.random(count) < 0.15, rng.choice(outline.boundary_points(), count), inside)


def plain(rng, outline, real):
    return _among_others(rng, outline, real, [])


def clusters(rng, outline, real):
    values = []
    for site in _sites(rng, outline, 3):
        steps = np.arange(rng.integers(2, 13)) * 10 ** -rng.uniform(2, 12)
        turn = np.exp(2j * np.pi * rng.random(len(steps))) if rng.random() < 0.4 else 1
        values += list(site + steps * turn)
    return _among_others(rng, outline, real, _simple(values))


def multiple(rng, outline, real):
    sites = _sites(rng, outline, 2)
    copies = rng.choice([2, 3, 4, 5, 7, 8, 9, 12, 16, 17, 25, 33, 50], len(sites))
    return _among_others(rng, outline, real, _simple(np.repeat(sites, copies)))


def jordan(rng, outline, real):
    blocks = [
        (site, rng.choice([1, 2, 2, 2, 3, 3, 4, 5, 8]))
        for site in _sites(rng, outline, 2)
        for _ in range(rng.choice([1, 1, 2, 3]))
    ]
    return _among_others(rng, outline, real, blocks, exact=rng.random() < 0.6)


def boundary(rng, outline, real):
    """On edges and corners."""
    values = rng.choice(outline.boundary_points(), rng.integers(1, 9))
    return _among_others(rng, outline, real, _simple(values), exact=rng.random() < 0.6)


def near_boundary(rng, outline, real):
    """Just outside and just inside, down to the last digits."""
    points = rng.choice(outline.boundary_points(), rng.integers(1, 13))
    offsets = 10 ** -rng.uniform(1, 13, len(points)) * rng.choice([1, -1, 1j, -1j], len(points))
    return _among_others(rng, outline, real, _simple(points + offsets))


def splitting_lines(rng, outline, real):
    """On the lines between boxes, at their centres, and at quadrature points."""
    x, y = rng.choice(LANDMARKS, (2, rng.integers(1, 25)))
    values = np.append(outline.point_at(x, y), [outline.center, outline.center.real, 0])
    return _among_others(rng, outline, real, _simple(values[rng.random(len(values)) < 0.8]))


def on_shifts(rng, outline, real):
    """On the Krylov path's first shift, exactly or all but."""
    from rim_dolfinx._methods.recursion.krylov.shifts import OFF_CENTRE

    diagonal = outline.point_at(1, 1) - outline.point_at(0, 0)
    step = OFF_CENTRE * max(diagonal.real, diagonal.imag)
    shifts = np.array([outline.center.real + step, outline.center + step * (1 + 0.3j)])
    values = (shifts + rng.choice([0, 0, 1e-15, 1e-12, 1e-9, 1e-6])).repeat(rng.choice([1, 1, 3]))
    return _among_others(rng, outline, real, _simple(values), exact=rng.random() < 0.5)


def infinite(rng, outline, real):
    """Singular B, with infinite eigenvalues of index up to 4."""
    values = _scatter(rng, outline, _size(rng), real)
    count = rng.integers(1, len(values) // 2 + 2)
    if rng.random() < 0.35:
        return Case(spectra.stokes(rng, values.real, count, real), outline)
    index = rng.choice([1, 1, 2, 2, 3, 4])
    blocks = [(np.inf, order) for order in rng.integers(1, index + 1, min(count, 30))]
    blocks += _simple(values) if rng.random() < 0.95 else []
    return Case(spectra.random_pencil(rng, blocks, real), outline)


def non_normal(rng, outline, real):
    """From mildly so to beyond what double precision can resolve."""
    size = _size(rng)
    if rng.random() < 0.5:
        # The condition number is about skew ** size, here up to 10²⁰.
        skew = 10 ** (rng.uniform(1, 20) / max(size, 8))
        diagonal = outline.center.real if real else outline.center
        core = spectra.toeplitz(size, diagonal, outline.radius * max(0.3, size / 30), skew)
    else:
        values = _scatter(rng, outline, min(size, 60), real=False)
        values = rng.permutation(np.unique(values.real if real else values))
        above = _on_grid(rng.standard_normal((len(values),) * 2) * 10 ** rng.uniform(-0.5, 1.5))
        core = spectra.triangular(values, above)
    structure = rng.choice(["general", "standard"])
    return Case(spectra.disguised(rng, core, real, structure, rng.random() < 0.7), outline)


def bad_scaling(rng, outline, real):
    """Rows, columns or both scaled over up to 16 orders of magnitude, by powers of two."""
    spectrum = plain(rng, outline, real).spectrum
    bits = rng.integers(3, 28)
    rows, columns = 2.0 ** rng.integers(-bits, bits + 1, (2, spectrum.size))
    same = np.ones(spectrum.size)
    choices = [(rows, columns), (rows, rows), (rows, 1 / rows), (rows, same), (same, columns)]
    rows, columns = choices[rng.integers(len(choices))]
    scaled = replace(
        spectrum,
        matrices=[rows[:, None] * matrix * columns for matrix in spectrum.matrices],
        gains=spectrum.gains / (rows.min() * columns.min()),
        standard=False,
        note=f"{spectrum.note}, scaled by 2^±{bits}",
    )
    return Case(scaled, outline, unscaled=spectrum)


def overall_scale(rng, outline, real):
    """A, B or both times 10⁻¹² to 10²⁰."""
    spectrum = plain(rng, outline, real).spectrum
    scale = 2.0 ** rng.integers(-40, 68)
    a, b = [(scale, 1), (scale, 1), (1, scale), (scale, scale)][rng.integers(4)]
    scaled = replace(
        spectrum,
        matrices=[a * spectrum.matrices[0], b * spectrum.matrices[1]],
        values=spectrum.values * (a / b),
        gains=spectrum.gains / b,
        standard=spectrum.standard and b == 1,
        note=f"{spectrum.note}, A times {a:.0e}, B times {b:.0e}",
    )
    return Case(scaled, outline.mapped(a / b))


def small(rng, outline, real):
    """Sizes from 1, below the width of a block and the number of ranks."""
    values = _scatter(rng, outline, rng.choice([1, 1, 2, 2, 3, 4, 5, 7]), real)
    return Case(spectra.random_pencil(rng, _simple(values), real), outline)


def whole_spectrum(rng, outline, real):
    """Everything inside, in a region up to a million times larger than it need be."""
    values = _on_grid(outline.random_points(rng, min(_size(rng), 120) // (1 + real) + 1))
    spectrum = spectra.random_pencil(rng, _simple(values), real)
    reach = np.abs(values).max() * 10 ** rng.choice([0.01, 0.5, 1, 3, 6])
    wide = [Outline("disc", 0j, reach), Outline.rectangle(0, reach, reach)][rng.integers(2)]
    return Case(spectrum, wide)


def needle(rng, outline, real):
    """A region up to 10¹² times longer than wide, with eigenvalues in it and beside it."""
    center, length, width = outline.center, np.ceil(outline.radius), 2.0 ** -rng.integers(7, 41)
    direction = rng.choice([1, 1, 1j, 1 + 1j])
    if direction == 1 + 1j:
        corners = np.array([-length - 1j * width, length - 1j * width, length + 1j * width])
        corners = np.append(corners, -length + 1j * width)
        outline = Outline.through("polygon", center + direction * corners)
    else:
        width *= rng.random() < 0.8
        outline = Outline.rectangle(
            center, *((length, width) if direction == 1 else (width, length))
        )
    along = _on_grid(rng.uniform(-length, length, rng.integers(1, 12)))
    across = rng.choice([0, 0, width / 2, -width, 3 * width, 1e-4, -1e-2], len(along))
    return _among_others(rng, outline, real, _simple(center + direction * (along + 1j * across)))


def tiny_and_far(rng, outline, real):
    """A region 10⁴ to 10¹¹ times smaller than its distance from the origin."""
    distance = 2.0 ** rng.integers(0, 31)
    shift = distance * rng.choice([1, -1] if outline.kind == "interval" else [1, -1, 1j, 1 + 1j])
    scale = distance * 2.0 ** -rng.integers(14, 38)
    size = _size(rng)
    close = size if rng.random() < 0.5 else min(size, 8)
    values = shift + scale * _scatter(rng, outline, close, real)
    if close < size:
        values = np.append(values, distance * _scatter(rng, outline, size - close, real) / size)
    return Case(spectra.random_pencil(rng, _simple(values), real), outline.mapped(scale, shift))


def polynomial(rng, outline, real):
    """Degrees 2 to 4. The roots of an entry share an eigenvector, and some are infinite."""
    degree = rng.choice([2, 2, 2, 3, 4])
    size = max(1, _size(rng) // 2 - 1)
    pool = list(rng.permutation(_scatter(rng, outline, size * degree, real=False)))
    if rng.random() < 0.2:
        pool[-1] = rng.choice(outline.boundary_points())
    lower, defective = rng.random() < 0.3, rng.random() < 0.1
    roots = []
    for i in range(size):
        own, wanted = [], rng.integers(degree + 1) if lower and i else degree
        while len(own) < wanted:
            root = own[0] if defective and own and rng.random() < 0.3 else pool.pop()
            pair = real and root.imag and len(own) + 2 <= wanted
            own += [root, root.conjugate()] if pair else [root.real if real else root]
        roots.append(own)
    roots += roots[:1] * rng.choice([0, 0, 0, 1, 5])
    core = spectra.diagonal_polynomial(roots, degree)
    return Case(spectra.disguised(rng, core, real, rng.choice(["general", "symmetric"])), outline)


def nonlinear(rng, outline, real):
    equation = rng.choice(equations.EQUATIONS)
    size = rng.integers(1, 5) if equation is equations.sine else max(1, _size(rng) // 3)
    points = _scatter(rng, outline, size, real=False)
    if equation is equations.sine:
        points = outline.random_points(rng, size)
    elif equation is equations.delay:
        # Keeps exp(−τ z) within the range of a double, and the listed branches the nearest ones.
        offsets = points - outline.center
        points = outline.center + offsets * min(1, 12 / np.abs(offsets).max(initial=1))
    return _nonlinear_case(rng, outline, real, equation, points)


def _nonlinear_case(rng, outline, real, equation, points):
    points = points.real if real else points
    points = np.append(points, points[:1].repeat(rng.choice([0, 0, 0, 1, 3])))
    functions, diagonals, roots, slopes = equation(rng, points, outline)
    core = spectra.Spectrum(
        [np.diag(diagonal) for diagonal in diagonals],
        roots.ravel() + 0j,
        np.ones(roots.size, int),
        1 / np.abs(slopes).ravel(),
        functions,
        note=equation.__name__,
    )
    spectrum = spectra.disguised(rng, core, real, rng.choice(["general", "symmetric"]))
    # `nearest` chooses its own regions, so it needs functions that are holomorphic everywhere.
    count = None if equation in equations.ENTIRE else 0
    return Case(spectrum, outline, count, holomorphic=equation is not equations.nearby_pole)


def awkward_functions(rng, outline, real):
    """Poles and branch points just outside the region; long delays; regions like a thread."""
    if rng.random() < 0.3:
        half = np.ceil(outline.radius) * rng.choice([1, 4])
        outline = Outline.rectangle(
            outline.center.real if real else outline.center, half, half / 1024
        )
    equation = rng.choice(equations.AWKWARD)
    size = rng.integers(1, 4) if equation is equations.sine else max(1, _size(rng) // 4)
    points = outline.random_points(rng, size)
    if equation is not equations.sine:
        points[rng.integers(1, 12) :] += outline.radius * (2 + rng.random())
    case = _nonlinear_case(rng, outline, real, equation, points)
    return replace(case, count=0)


def _real_values(rng, outline, count):
    """Real eigenvalues, with close and multiple ones, some on edges and where slices are cut."""
    values = list(_scatter(rng, outline, count, real=False).real)
    ends = outline.point_at(np.array([0, 1, 0.5, 0.5309017, 0.51545085]), 0.5).real
    for site in rng.choice([*ends, *values[:5], 0], rng.integers(4)):
        gap = rng.choice([0, 10 ** -rng.uniform(6, 12)])
        values += list(site + gap * np.arange(rng.choice([1, 2, 3, 6, 9, 14])))
    return np.array(values)


def _on_the_axis(outline):
    return outline.mapped(1, -1j * outline.center.imag)


def definite(rng, outline, real):
    """A Hermitian definite pencil of either sign, whose B may be singular or indefinite."""
    outline = _on_the_axis(outline)
    values = _real_values(rng, outline, _size(rng))
    origin = rng.choice([-np.inf, -np.inf, values.min() - 1, 0.0, outline.center.real + 1 / 64])
    values = np.append(values[values != origin], values.max() + 1)
    b = np.sign(values - origin) * 2.0 ** rng.integers(-2, 3, len(values))
    infinite = rng.choice([0, 0, 1, len(values)])
    a, b = np.append(values * b, np.ones(infinite)), np.append(b, np.zeros(infinite))
    core = spectra.hermitian_diagonal(*rng.choice([1, 1, -1]) * np.array([a, b]))
    return Case(spectra.disguised(rng, core, real, "hermitian"), outline, definite=True)


def many_modes(rng, outline, real):
    """So many real values in the region that it is cut into slices."""
    outline = _on_the_axis(outline)
    inside = _on_grid(
        outline.point_at(rng.random(rng.integers(130, 300)) ** rng.choice([1, 4]), 0.5).real
    )
    values = np.append(inside, _real_values(rng, outline, 60))
    core = spectra.hermitian_diagonal(values, np.ones(len(values)))
    count = int(rng.integers(100, len(values)))
    return Case(spectra.disguised(rng, core, real, "hermitian"), outline, count, definite=True)


def sixfold(rng, outline, real):
    spectrum = spectra.graded_tensor_mesh(rng.integers(4, 8), rng.uniform(1, 3))
    values = np.sort(spectrum.values.real)
    ends = np.sort(rng.choice([0, *values[:60], *(1.01 * values[:60])], 2, replace=False))
    outline = Outline.rectangle(ends.mean(), max(np.ptp(ends) / 2, 1), rng.choice([0, 1]))
    return Case(spectrum, outline, definite=True)


def almost_definite(rng, outline, real):
    """Hermitian with complex pairs, or short of Hermitian by 10⁻¹⁰."""
    outline = _on_the_axis(outline)
    values = _scatter(rng, outline, _size(rng), real=False).real
    if rng.random() < 0.5:
        pairs = outline.random_points(rng, 2).real + 1j * outline.size * 10 ** -rng.uniform(1, 5, 2)
        core = spectra.jordan_form(_simple([*values, *_on_grid(pairs)]), real=True, symmetric=True)
        return Case(spectra.disguised(rng, core, real, "hermitian"), outline)
    site = outline.center.real + 1 / 8
    core = spectra.jordan_form(_simple([*values, site + 1e-10j * max(abs(site), 1)]), real=True)
    return Case(spectra.disguised(rng, core, real, "congruent"), outline)


def far_targets(rng, outline, real):
    """`nearest` for a target up to 10³⁰ beyond the spectrum."""
    case = rng.choice([plain, definite, polynomial])(rng, outline, real)
    direction = rng.choice([1, -1, 1j, np.exp(2j * np.pi * rng.random())])
    distance = (1 + np.abs(case.values).max(initial=0)) * 10 ** rng.choice([1, 2, 4, 8, 30])
    return replace(case, target=complex(distance * direction))


def too_few(rng, outline, real):
    """`nearest` for more eigenvalues than are finite."""
    values = _scatter(rng, outline, rng.integers(1, 40), real=False).real
    blocks = _simple(values) + [(np.inf, 1)] * rng.integers(3, 30)
    structure = rng.choice(["hermitian", "hermitian", "general"])
    spectrum = spectra.disguised(
        rng, spectra.jordan_form(blocks, real), real, structure, exact=True
    )
    return Case(spectrum, outline, len(values) + int(rng.integers(1, 4)))


def soft_modes(rng, outline, real):
    """Beside a skipped kernel, values up to 10⁹ times smaller than the rest."""
    soft = 2.0 ** -rng.integers(7, 30, rng.integers(1, 4)) * rng.choice([1, 1, -1, 1j])
    others = _scatter(rng, outline, _size(rng), real)
    blocks = _simple([*soft, *others[others != 0], *np.zeros(rng.choice([1, 3, 20]))])
    spectrum = spectra.random_pencil(rng, blocks, real, exact=True)
    kept = spectrum.values != 0
    parts = {name: getattr(spectrum, name)[kept] for name in ("values", "orders", "gains")}
    around = rng.choice(
        [Outline("disc", 0j, 2.0), Outline("disc", soft[0], abs(soft[0]) / 2), outline]
    )
    return Case(replace(spectrum, **parts), around, skip_zero=True, zeros=int(np.sum(~kept)))


FAMILIES = {
    family.__name__: family
    for family in (
        plain,
        clusters,
        multiple,
        jordan,
        boundary,
        near_boundary,
        splitting_lines,
        on_shifts,
        infinite,
        non_normal,
        bad_scaling,
        overall_scale,
        small,
        whole_spectrum,
        needle,
        tiny_and_far,
        polynomial,
        nonlinear,
        awkward_functions,
        poles.poles_inside,
        definite,
        many_modes,
        sixfold,
        almost_definite,
        far_targets,
        too_few,
        soft_modes,
        kernels.large_kernel,
        kernels.penalties,
        kernels.transmission,
        kernels.maxwell,
    )
}


def generate(family, seed):
    """The case with this name: the same on every rank and in both PETSc builds."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    if family in assembled.FAMILIES:
        return assembled.generate(family, rng)
    case = FAMILIES[family](rng, random_outline(rng), real=bool(rng.random() < 0.5))
    assert np.isfinite(case.values).all(), "the stated spectrum is faulty"
    if case.count == 0 or not len(case.values):
        return replace(case, count=0)
    center = case.outline.center
    closest = case.values[np.argmin(np.abs(case.values - center))]
    target = rng.choice([center, center, center.real, closest, 0])
    count = rng.integers(1, min(len(case.values), 12) + 1)
    return replace(case, count=case.count or int(count), target=case.target or complex(target))
