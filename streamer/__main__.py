"""`python -m streamer` is `lowrank`."""

from streamer.cli.main import main

if __name__ == "__main__":
    main()
