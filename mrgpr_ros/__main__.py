"""`python -m mrgpr_ros` is the `mrgpr` command."""

from mrgpr_ros.cli.main import main

raise SystemExit(main())
