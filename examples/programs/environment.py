"""A Gymnasium environment: two jobs compete for a ring, and a policy chooses their paths.

Run it to compare a random policy with a fixed one. It needs Gymnasium.
"""

import gymnasium
import numpy

import qguard

PAIRS, CHANNELS = 12, 3
JOBS = [(0, 2), (1, 3)]
# Each job has two ways round the ring, and each way shares a link with both ways of the other job.
ROUTES = [(0, [0, 1, 2]), (0, [0, 3, 2]), (1, [1, 2, 3]), (1, [1, 0, 3])]
NETWORK = {"generator": "ring", "nodes": 4, "channels": CHANNELS, "qubits": 2 * CHANNELS, "seed": 1}


class Ring(gymnasium.Env):
    """An action is a width for each route, and an observation the pairs that each job lacks.

    The reward is the pairs delivered. An action that overbooks wastes its slot.
    """

    def __init__(self):
        self.action_space = gymnasium.spaces.MultiDiscrete([CHANNELS + 1] * len(ROUTES))
        self.observation_space = gymnasium.spaces.MultiDiscrete([PAIRS + 1] * len(JOBS))
        self.live = None

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.close()
        seed = self.np_random.integers(2**32)
        self.live = qguard.start(qguard.Scenario(seed=seed, network=NETWORK, requests={"count": 0}))
        self.jobs = [self.live.submit(*ends, pairs=PAIRS, threshold=0.7) for ends in JOBS]
        return self.lacking(), {}

    def step(self, action):
        places = {request.job: place for place, request in enumerate(self.live.requests)}
        paths = [
            (places[self.jobs[job]], nodes, width)
            for (job, nodes), width in zip(ROUTES, action, strict=True)
            if width and self.jobs[job] in places
        ]
        try:
            slot, info = self.live.step(paths), {}
        except qguard.InputError as error:
            slot, info = self.live.step(paths=[]), {"refused": str(error)}
        lacking = self.lacking()
        return lacking, float(len(slot.deliveries)), not lacking.any(), False, info

    def lacking(self):
        return numpy.array([PAIRS - self.live.job(job)["delivered"] for job in self.jobs])

    def close(self):
        if self.live is not None:
            self.live.close()


gymnasium.register("qguard/Ring-v0", entry_point=Ring, max_episode_steps=200)


def slots_to_finish(env, policy, seed):
    lacking, _ = env.reset(seed=seed)
    slots, is_over = 0, False
    while not is_over:
        lacking, _, terminated, truncated, _ = env.step(policy(lacking))
        slots, is_over = slots + 1, terminated or truncated
    return slots


if __name__ == "__main__":
    with gymnasium.make("qguard/Ring-v0") as env:
        env.action_space.seed(1)
        policies = {
            "random": lambda lacking: env.action_space.sample(),
            "one job at a time": lambda lacking: [3, 3, 0, 0] if lacking[0] else [0, 0, 3, 3],
        }
        for name, policy in policies.items():
            slots = [slots_to_finish(env, policy, seed) for seed in range(5)]
            print(f"{name}: {numpy.mean(slots):.1f} slots")
