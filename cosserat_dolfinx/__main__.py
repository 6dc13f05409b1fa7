"""`python -m cosserat_dolfinx` is the `cosserat` command."""

import sys

from .cli.commands import main

sys.exit(main())
