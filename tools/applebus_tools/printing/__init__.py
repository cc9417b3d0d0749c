"""The parts of printing that need a PC: making PDFs, and sending files."""
