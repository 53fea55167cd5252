"""Results as files, figures and a page."""
