"""`python -m ionstream` is the `ionstream` command."""

from ionstream.cli import main

main()
