"""`python -m jweib`."""

from jweib.cli._main import main

if __name__ == "__main__":
    raise SystemExit(main())
