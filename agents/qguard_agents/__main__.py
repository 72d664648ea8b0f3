"""A worker of a local run. Users run `qguard agent`.

The arguments are the controller's address, its process id, the run, and the nodes. Standard input
is a pipe that closes when the controller ends, even by a kill.
"""

import os
import sys

from qguard_agents.host import HostSettings, run_agents
from qguard_agents.watchdog import exit_after
from qguard_core.errors import QGuardError

lifeline = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # or a plug-in that reads its input would hang
exit_after(lambda: os.read(lifeline, 1))
controller, pid, run, *nodes = sys.argv[1:]
settings = HostSettings(
    controller,
    [int(node) for node in nodes],
    run=int(run),
    allow_plugins=True,
    controller_pid=int(pid),
)
try:
    run_agents(settings)
except QGuardError as error:
    print(error, file=sys.stderr)
    sys.exit(error.exit_code)
