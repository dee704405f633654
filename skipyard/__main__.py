"""`python -m skipyard`, the same as the command."""

from skipyard.cli import main

if __name__ == "__main__":
    main()
