"""A result in words. The terminal and the page both say what is said here."""
