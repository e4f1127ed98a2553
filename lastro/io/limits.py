"""Limits on input, far above real use. Past them a file is refused before it can exhaust memory."""

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_RATIO = 200  # of archives that unpack to more than PACKING_RATIO_FROM_BYTES
PACKING_RATIO_FROM_BYTES = 64 * 2**20
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_SHEET_CELLS = 30_000_000  # rows times columns, blank ones included
MAX_ROWS = 100_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 2**20
MAX_SPACED_BYTES = 8 * 2**20  # of text with spaces between its cells, which is split line by line
MAX_ORIGINS = 1_200
MAX_DEVELOPMENTS = 1_200

HEADER_ROWS = 60  # a header is looked for in this many rows that are not blank
LISTED_FAULTS = 200  # of each column and cause; the rest are counted
