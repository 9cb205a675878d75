"""`python -m fe_rd` runs the command line, as `fe-rd` does."""

import sys

from .cli.main import main

sys.exit(main())
