"""The behaviour of an end node, one protocol to a file. Nothing here does I/O."""
