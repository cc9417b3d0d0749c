"""Where a folder's files lie. interface.py declares a disk, and there are four kinds."""
