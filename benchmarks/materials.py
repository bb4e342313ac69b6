"""The constants of the nonlinear problems, from which each side builds its own functions.

A split form is (K − λᵖ M + Σ gⱼ(λ) Cⱼ) x = 0, with its matrices saved in that order.
"""

# Lossy walls: g = −WALL_LOSS i √λ.
WALL_LOSS = 0.2
# The gun's two ports: g = i √(λ − cutoff).
CUTOFFS = (0, 108.8774**2)
# The sandwich's core: g = (STATIC + ASYMPTOTIC t) / (1 + t), with t = (i RELAXATION λ) ^ ORDER.
STATIC, ASYMPTOTIC, RELAXATION, ORDER = 3.504e5, 3.062e9, 8.23e-9, 0.675
# A slab of unit thickness in a vacuum, posed as an integral equation, has this refractive index.
SLAB_INDEX = 3
