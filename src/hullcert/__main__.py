"""``python -m hullcert`` is the ``hullcert`` command."""

from hullcert.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
