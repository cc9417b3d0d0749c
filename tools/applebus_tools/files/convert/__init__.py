"""Modern copies of a Mac's documents. `converter` has the rules."""
