"""Import this before numpy to keep BLAS to one thread: its idle workers spin, and delay ticks."""

import os

for _library in ("OPENBLAS", "OMP", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
