"""Pages for people: single HTML files that work offline."""
