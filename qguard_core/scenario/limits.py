"""Bounds on input, set well above real use. Past them, input is refused before work starts."""

MAX_FILE_BYTES = 32 * 2**20
MAX_SCENARIO_BYTES = 2 * 2**20
MAX_NESTING = 64
MAX_VALUES = 3_000_000  # in one file; bounds the memory that parsing takes
MAX_COLUMNS = 1_000
MAX_NAME_CHARACTERS = 1_000
MAX_NODES = 20_000
MAX_LINKS = 200_000
MAX_LENGTH_KM = 10_000_000.0
MAX_ETA = 1e12  # stands for a fresh fidelity of 1, which no finite eta gives
MAX_CHANNELS = 256
MAX_QUBITS = 100_000
MAX_REQUESTS_PER_SLOT = 2_000
MAX_REQUEST_ROWS = 200_000
MAX_CHANGE_ROWS = 1_000_000
MAX_SLOTS = 100_000_000
MAX_K = 32
MAX_ROUNDS = 8
MAX_RECOVERY_PATHS = 16
MAX_RETRIES = 16
LEAST_TIME = 1e-12  # in the unit of its key. Dividing by less could overflow
MAX_DELAY_MS = 3_600_000.0
MAX_CLOCK_MS = 1e15
# Path selection keeps c(c+1)/2 probabilities for a link of c channels.
MAX_TAIL_ENTRIES = 30_000_000
