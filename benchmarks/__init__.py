"""The benchmarks, a package for each question. docs/benchmarks.md has the results."""
