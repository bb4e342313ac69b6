"""Which scalar type wrote a PETSc file, where two of the same size could have.

The file does not say. But numbers read as the wrong type look odd: they lose their short digits,
or scatter over many powers of two. So each reading is priced by the bits that it takes to write
its numbers down, and the cheaper one is the likelier.
"""

import warnings

import numpy as np

# By size: the double-precision type, and the rare one.
RIVALS = {8: ("float64", "complex64"), 16: ("complex128", "float128")}
SIZES = {"float32": 4, "float64": 8, "complex64": 8, "complex128": 16, "float128": 16}

# No matrix in one of the rare types has entries beyond 2 to this power, either way.
_RANGE = 128
# So many different values tell all that more would.
_SAMPLE = 2000
# Numbers with this few bits or decimal digits are round by design, not by chance.
_ROUND_BITS, _ROUND_DIGITS = 12, 4
# Counts and powers of a mesh size that are round in binary lie within 2 to this power.
_PLAIN_RANGE = 32
# A double's last bits can pass for an imaginary part by chance, but not by odds of 2¹⁶.
_BEYOND_CHANCE = 16


def as_type(raw: bytes | memoryview, name: str) -> np.ndarray:
    """Big-endian numbers of this type, in double precision."""
    with np.errstate(all="ignore"):
        if name != "float128":
            values = np.frombuffer(raw, np.dtype(name).newbyteorder(">"))
            return values.astype(complex if values.dtype.kind == "c" else float)
        # NumPy's float128 is another format. This one has 15 bits of exponent, then 112.
        high, low = np.frombuffer(raw, ">u8").reshape(-1, 2).T
        exponent = (high >> 48 & 0x7FFF).astype(np.int32)
        fraction = 1 + (high & (2**48 - 1)) / 2.0**48 + low / 2.0**112
        return np.asarray(np.ldexp(np.where(high >> 63, -fraction, fraction), exponent - 16383))


def likely_type(raw: bytes | memoryview, size: int) -> str:
    """The double-precision type of this size, after a warning or an error if the other fits too."""
    usual, rare = RIVALS[size]
    stored = np.frombuffer(raw, f"V{size}")
    sample = np.unique(stored[:: max(1, len(stored) // _SAMPLE)]).tobytes()
    readings = {name: as_type(sample, name) for name in (usual, rare)}
    sizes = np.abs(readings[rare][readings[rare] != 0])
    if (readings[usual] == readings[rare]).all() or not (np.abs(np.log2(sizes)) < _RANGE).all():
        return usual
    (detail, scale), (rare_detail, rare_scale) = (
        _bits(values, name, _fraction_bits(sample, name)) for name, values in readings.items()
    )
    chance = _BEYOND_CHANCE * any(values.imag.any() for values in readings.values())
    differing = np.argmax(readings[usual] != readings[rare])
    doubt = (
        f"it does not record its scalar type, and an entry is {readings[usual][differing]:.6g} as "
        f"{usual} but {readings[rare][differing]:.6g} as {rare}"
    ).replace("+0j", "")
    remedy = f"add ':{usual}' or ':{rare}' to the file's name"
    # The rare type must save a bit on each value to stop a run.
    if detail > rare_detail + chance + len(readings[usual]):
        raise ValueError(f"{doubt}; {remedy}")
    if detail + scale > rare_detail + rare_scale + chance / 2:
        warnings.warn(f"a PETSc file is read as {usual}: {doubt}; {remedy}", stacklevel=2)
    return usual


def _fraction_bits(sample: bytes, name: str) -> int:
    """The precision that made these numbers: the type's own, unless they were widened to it."""
    words = np.frombuffer(sample, ">u8")
    if name == "float128":
        return 112 if (words[1::2] % 2**60).any() else 52
    widened = (words % 2**32).any() and not (words % 2**29).any()
    return 23 if name == "complex64" or widened else 52


def _bits(values: np.ndarray, name: str, fraction_bits: int) -> tuple[float, float]:
    """What it takes to state the numbers beside their common power of two, and that power."""
    parts = np.abs(np.concatenate([values.real, values.imag]))
    if not np.isfinite(parts).all():
        return np.inf, 0
    if not (parts := parts[parts > 0]).size:
        return np.inf, 0  # all lost to underflow, since the other reading differs
    fractions, exponents = np.frexp(parts)
    mantissas = (fractions * 2.0**53).astype(np.int64)
    binary = 52 - np.log2(mantissas & -mantissas)
    plain = (np.abs(exponents) <= _PLAIN_RANGE) & ((binary <= _ROUND_BITS) | (parts % 1 == 0))
    bits = np.where(plain, binary, fraction_bits)
    precision = np.float32 if name == "complex64" else np.float64
    for digits in range(1, _ROUND_DIGITS + 1):
        rounded = np.array([float(f"{part:.{digits}g}") for part in parts])
        with np.errstate(over="ignore"):
            short = rounded.astype(precision) == parts
        bits = np.where(short, np.minimum(bits, digits * np.log2(10)), bits)
    middle = exponents.mean()
    spread = np.log2(1 + np.abs(exponents - middle))
    return float(bits.sum() + 1.5 * spread.sum()), float(np.log2(1 + abs(middle - 1)))
