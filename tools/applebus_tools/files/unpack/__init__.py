"""Downloads, opened through every layer. `layers` has the rules; each other module, a format."""
