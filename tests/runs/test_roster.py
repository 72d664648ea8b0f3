"""The controller's socket."""

import zmq

from qguard_controller.experiment import Experiment
from qguard_controller.runtimes.roster import Listening, Roster
from qguard_wire import codec
from qguard_wire.control import HostName
from qguard_wire.sockets import Sockets
from tests.changes.support import network, scenario


def test_it_reads_on_after_an_interrupt_between_the_frames_of_a_message():
    experiment = Experiment(scenario(), network("SD"))
    with Sockets(None) as sockets:
        roster = Roster(sockets, Listening(), experiment.setup, print, print, experiment.needs)
        agent = sockets.caller(zmq.DEALER)
        agent.connect(f"tcp://127.0.0.1:{roster.port}")
        for name in ("first", "second"):
            agent.send(codec.encode_control(HostName(name)))
        assert roster.socket.poll(5_000)
        roster.socket.recv()  # the first one's sender
        for _ in range(2):
            roster.listen(0.0 if roster.host_names else 5.0)
        assert list(roster.host_names.values()) == ["second"]
