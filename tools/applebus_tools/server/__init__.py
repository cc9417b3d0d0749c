"""What `applebus start` runs: every service on one network, from one settings file."""
