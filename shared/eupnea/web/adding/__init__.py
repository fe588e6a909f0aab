"""From dropped files to stored nights."""
