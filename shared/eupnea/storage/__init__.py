"""The journal, and the folder of stored nights."""
