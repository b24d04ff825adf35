import os

# The tests run side by side, and BLAS threads that wait for a core slow all of them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
