"""The entry point. It imports nothing until it can catch Ctrl-C."""

import gc
import sys


def main() -> None:
    # Importing makes many objects and no garbage, and looking for some takes a sixth of a short command.
    gc.set_threshold(200_000)
    try:
        from ddd.cli import main as cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # The same goes for the search that Python makes as it exits.


if __name__ == "__main__":
    main()
