"""The reference circuit and a model of the bus. `python -m hardware` rebuilds their files."""
