"""Benchmarks. Each suite's module has `figures()`, which yields lines of text."""
