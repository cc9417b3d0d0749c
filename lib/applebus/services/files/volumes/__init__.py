"""What a Mac mounts. interface.py declares a volume, and each folder here is one kind of them."""
