"""`python -m graphtide` is the `graphtide` command."""

from .cli.main import main

main()
