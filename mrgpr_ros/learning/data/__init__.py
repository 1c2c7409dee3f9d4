"""The log as training sees it, and what it shows before any model is fitted."""
