"""`python -m xapp` is `aoi-xapp`."""

from xapp.cli import main

main()
