"""`python -m benchmarks`: the speed and memory figures of docs/studies/speed.md."""

import sys

from benchmarks import faults, hardware, scale, speed

sys.exit(not all([speed.main(), faults.main(), hardware.main(), scale.main()]))
