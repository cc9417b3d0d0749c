"""The server's end of ASP: sessions, retries and packets. It knows nothing of files."""
