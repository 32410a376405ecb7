"""How large a file may be. Each limit lies well above real use."""

MEGABYTE = 2**20

TABLE_BYTES = 256 * MEGABYTE
UNPACKED_WORKBOOK_BYTES = 1024 * MEGABYTE
TABLE_ROWS = 2_000_000
TABLE_COLUMNS = 16_384
ROWS_ABOVE_HEADER = 200

GAME_FILE_BYTES = 32 * MEGABYTE
SAVED_BYTES = 1024 * MEGABYTE

#: Tables within tables, and lists within lists.
NESTING = 32

#: The entries of one array, whether a file lists them or asks for them to be made.
ARRAY_ENTRIES = 50_000_000

#: The states of each firm in a dynamic game, whose work grows with their square at least.
STATES = 500
