"""Code of version 0.1, chiefly its Numba kernel, for programs that import it. None of ours does."""

MAX_VECTORIZED_PARTICLES = 10_000
