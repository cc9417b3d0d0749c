"""Peek: packets from a board, a link or a file, shown and saved."""
