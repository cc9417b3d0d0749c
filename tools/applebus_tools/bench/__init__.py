"""Benchmarks. Each module has `figures()`, which yields lines of text."""
