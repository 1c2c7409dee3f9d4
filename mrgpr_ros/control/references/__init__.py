"""Where the plant should be, now and ahead: one kind of reference in each file."""
