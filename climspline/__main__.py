"""``python -m climspline``."""

from climspline.cli import main

main(prog_name="climspline")
