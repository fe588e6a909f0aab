"""`python -m eupnea`."""

from eupnea.cli.main import main

if __name__ == "__main__":
    main()
