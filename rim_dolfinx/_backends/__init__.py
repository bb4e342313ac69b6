"""The back ends, which factor Σ weights[j] Aⱼ and solve with it for blocks of vectors."""
