"""Buses and links in virtual time."""
