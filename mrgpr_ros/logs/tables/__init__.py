"""CSV, TSV and whitespace tables, as people really save them."""
