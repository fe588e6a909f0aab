"""Many nights in one table, and two variants on one night."""
