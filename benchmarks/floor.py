"""The floor: a run's frames through bare ZeroMQ sockets, with no agent behind them.

Each node has the same sockets as an agent, and sends frames of the recorded sizes to the recorded
neighbours, each once it has received as many frames as the agent had by then. Nothing is encoded,
decoded or decided, and there is no asyncio.
"""

import selectors
import time
from collections import deque
from multiprocessing import get_context
from multiprocessing.connection import Connection

import zmq

from qguard_agents.core.agent import Agent
from qguard_agents.factory import AgentFactory
from qguard_controller.emulation import Emulation
from qguard_controller.experiment import Experiment
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_wire import codec
from qguard_wire.control import Broadcast
from qguard_wire.messages import Message, Send
from qguard_wire.reports import Output, Report
from qguard_wire.sockets import LOOPBACK, Socket, Sockets, raise_descriptor_limit

CONTROLLER = -1
PROCESSES = 2
NO_WAIT = int(zmq.DONTWAIT)

Script = list[tuple[int, int, int]]  # the frames received so far, the receiver, the size


def record(experiment: Experiment) -> list[Script]:
    scripts: list[Script] = [[] for _ in experiment.network.nodes]

    class Recorded(Agent):
        received = 0

        def receive(self, sender: int, message: Message, at_ms: float) -> Output:
            self.received += 1
            return super().receive(sender, message, at_ms)

        def start(self, *arguments: object) -> Output:
            self.received += 1
            return super().start(*arguments)

        def flush(self) -> Output:
            output = super().flush()
            for item in output:
                if isinstance(item, Send):
                    size = len(codec.encode_envelope(2**51, self.node, 0.0, item.message))
                    scripts[self.node] += [(self.received, to, size) for to in item.receivers]
                elif isinstance(item, Report):
                    size = len(codec.encode_control(item))
                    scripts[self.node].append((self.received, CONTROLLER, size))
            return output

    factory = AgentFactory(experiment.setup)
    factory.agent_type = Recorded
    Emulation(experiment, VirtualRuntime(factory)).run()
    return scripts


class BareNode:
    def __init__(self, sockets: Sockets, script: Script) -> None:
        self.inbox, self.port = sockets.listen(zmq.PULL, LOOPBACK, 0, codec.MAX_PEER_FRAME_BYTES)
        self.script = deque((needs, to, bytes(size)) for needs, to, size in script)
        self.out = {to: sockets.caller(zmq.PUSH) for to in {to for _, to, _ in script} if to >= 0}
        self.out[CONTROLLER] = sockets.caller(zmq.DEALER)
        self.received = 0

    def drain(self, socket: Socket) -> None:
        while True:
            try:
                socket.recv(NO_WAIT)
            except zmq.Again:
                return
            self.received += 1
            while self.script and self.script[0][0] <= self.received:
                _, to, frame = self.script.popleft()
                self.out[to].send(frame)
                if to == CONTROLLER and socket is not self.out[to]:
                    self.drain(self.out[to])  # the send may have swallowed a wake-up


def work(pipe: Connection, scripts: dict[int, Script]) -> None:
    raise_descriptor_limit()
    sockets, selector = Sockets(), selectors.DefaultSelector()
    nodes = {number: BareNode(sockets, script) for number, script in scripts.items()}
    pipe.send({number: node.port for number, node in nodes.items()})
    ports = pipe.recv()
    for node in nodes.values():
        for to, socket in node.out.items():
            socket.connect(f"tcp://{LOOPBACK}:{ports[to]}")
        node.out[CONTROLLER].send(b"")
        for socket in (node.inbox, node.out[CONTROLLER]):
            selector.register(socket.fileno(), selectors.EVENT_READ, (node, socket))
            node.drain(socket)
    while True:
        for key, _ in selector.select():
            key.data[0].drain(key.data[1])


def floor_seconds_per_slot(experiment: Experiment, scripts: list[Script]) -> float:
    context, workers, ports = get_context("spawn"), [], {}
    broadcast = codec.encode_broadcast(
        Broadcast(0, experiment.workload.requests(0)), experiment.setup.rules
    )
    with Sockets() as sockets:
        router, ports[CONTROLLER] = sockets.listen(zmq.ROUTER, LOOPBACK, 0, 2**20)
        router.setsockopt(zmq.RCVTIMEO, 30_000)
        try:
            for first in range(PROCESSES):
                share = {n: script for n, script in enumerate(scripts) if n % PROCESSES == first}
                ours, theirs = context.Pipe()
                process = context.Process(target=work, args=(theirs, share))
                process.start()
                workers.append((process, ours))
                ports |= ours.recv()
            for _, pipe in workers:
                pipe.send(ports)
            identities = [router.recv_multipart()[0] for _ in scripts]
            time.sleep(0.5)  # for the connections between nodes
            began = time.perf_counter()
            for _ in range(experiment.scenario.slots):
                for identity in identities:
                    router.send_multipart([identity, broadcast])
                for _ in identities:
                    router.recv_multipart()
            return (time.perf_counter() - began) / experiment.scenario.slots
        finally:
            for process, _ in workers:
                process.kill()
                process.join()
