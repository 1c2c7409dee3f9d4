"""Beyond the log: models from narrow recordings, and streams from real operators."""
