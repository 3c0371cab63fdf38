"""Loaded before any test imports numpy. Tests run side by side, where BLAS's threads would only spin."""

import os

for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(name, "1")
