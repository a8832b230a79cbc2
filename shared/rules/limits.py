"""The limits of the formats. Readers enforce them, so none may grow without a new format version."""

import re

FORMAT = 1  # Of homes, and of a bundle's outer JAR.
READS = 2  # The newest format of a payload.

ADU_SIZE = 256 * 1024
NAME_SIZE = 1024
APP_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}")
APPS = 250  # For each client and direction.

BUNDLE_SIZE = 1_000_000_000
ADUS_IN_BUNDLE = 65_000  # A ZIP file without extensions holds 65,535 entries.
PIECES = 20_000
LISTED_PIECES = 4096  # In format 2, whose head grows with them.
RUN_SIZE = 32 * 1024  # Smaller ADUs share a piece, up to this size.
PIECE_SIZE = ADU_SIZE + 4096  # One full ADU with its longest label.
HEAD_SIZE = 1024 * 1024
NOTICE_SIZE = 4096

WINDOW = 100
RATCHET_STEPS = 100_000
NUMBER = 2**62  # Bounds every counter, id and tag, so that sums still fit a signed 64-bit column.
