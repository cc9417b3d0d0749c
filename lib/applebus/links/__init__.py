"""Links: whatever carries frames, behind the one interface in `link`."""
