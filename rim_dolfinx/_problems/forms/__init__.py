"""From UFL and compiled forms to matrices, and from vectors back to Functions."""

import rim_dolfinx._versions  # noqa: F401  (before an old DOLFINx can fail obscurely)
