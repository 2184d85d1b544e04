"""`python -m fadeline.emulator` is the `fadeline` command."""

from fadeline.cli import main

if __name__ == "__main__":  # a helper process imports this module too
    main()
