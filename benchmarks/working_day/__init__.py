"""An ordinary day's work, through the guarded loop and beside the plain driver."""
