"""The largest input that is read. docs/formats.md states these."""

FILE_BYTES = 256 * 2**20
VALUES = 20_000_000
NESTING = 32
JOBS = 20_000
MACHINES = 1_000
FACTORIES = 100
OPERATIONS = 200_000
# Of all the instances in one file of arrays, which compresses to nearly nothing.
ARRAY_OPERATIONS = 500_000
# A cell holds 32,767 characters, and a control character takes seven.
NAME = 4_000
# Of one operation, by closures that repeat.
PAUSES = 1_000_000
# Machines with equal setups share a table of families by families; or of jobs by jobs, if another has such a table.
FAMILY_SETUPS = 50_000_000
# Past this, a float no longer holds a time to 1e-4 once a few are added up.
NUMBER = 1e10
