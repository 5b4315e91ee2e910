"""`python -m gasopt` is the `gasopt` command."""

from gasopt._cli import main

if __name__ == "__main__":
    main()
