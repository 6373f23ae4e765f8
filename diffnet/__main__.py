"""``python -m diffnet`` is the ``diffnet`` command."""

from diffnet_compendium.command import main

if __name__ == "__main__":
    raise SystemExit(main())
