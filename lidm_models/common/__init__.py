"""What every room needs: checks of arguments, limits on size, files, text and wording."""
