"""How much input is taken. GasLib's largest file has 3.4 MB and under 100,000 tags."""

FILE_BYTES = 64 * 2**20  # of one file, also after unpacking
CASE_BYTES = 8 * 2**20  # TOML is parsed in Python, and long profiles belong in CSV
ARCHIVE_BYTES = 2 * 2**30
ARCHIVE_INDEX_BYTES = 16 * 2**20  # its list of files: over 100,000 of them
NESTING = 32
XML_TAGS = 1_000_000
XML_ATTRIBUTES = 2_000_000
CSV_ROWS = 1_000_000
CSV_CELLS = 5_000_000
WORKBOOK_BYTES = 16 * 2**20
WORKBOOK_CELLS = 1_000_000  # in all its sheets; an empty row counts as one
FAULTS = 100  # listed for one file
