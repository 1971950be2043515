"""`python -m jweib`."""

from jweib.app._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
