"""T(z)⁻¹ at many points, from a Krylov space at each of a few shifts."""
