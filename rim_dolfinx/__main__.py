"""`python -m rim_dolfinx` is the `rim-dolfinx` command."""

from rim_dolfinx._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
