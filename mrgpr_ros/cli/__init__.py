"""The `mrgpr` command line, one file a command."""
