"""The owner's web page. Each module answers one of its parts; `static` has the page itself."""
