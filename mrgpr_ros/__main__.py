"""`python -m mrgpr_ros` is the `mrgpr` command."""

import sys

from mrgpr_ros.cli.main import main

sys.exit(main())
