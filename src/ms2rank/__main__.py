"""`python -m ms2rank`."""

from ms2rank.cli.main import main

if __name__ == "__main__":
    main()
