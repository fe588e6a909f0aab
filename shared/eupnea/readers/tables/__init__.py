"""Tables of readings, as vendors' apps write them and as spreadsheets save them again."""

from eupnea.readers.tables.table import read_table

__all__ = ["read_table"]
