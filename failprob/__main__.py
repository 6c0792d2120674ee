"""`python -m failprob` is the `failprob` command."""

from failprob.ui import main

if __name__ == "__main__":
    main()
