"""``python -m sparsecorr_cli``, for where the script is not on the path."""

from sparsecorr_cli.cli import main

if __name__ == "__main__":
    main()
