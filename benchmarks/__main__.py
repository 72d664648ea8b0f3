"""`python -m benchmarks`: the speed and memory figures of docs/performance.md."""

import sys

from benchmarks import scale, speed

sys.exit(not all([speed.main(), scale.main()]))
