"""A strategy of one's own: follow a pulse whose path is known, and seldom look elsewhere."""

from pathlib import Path

import numpy as np

import parsplit


class FollowThePulse:
    """Independent draws among n x n subdomains of [-1, 1]^2: certain near the pulse, rarer further off."""

    def __init__(self, n):
        centres = np.linspace(-1, 1, 2 * n + 1)[1::2]
        self.centres = (centres + 1j * centres[:, None]).ravel()  # x + iy, numbered with x fastest

    def draw(self, step):
        pulse = 0.5 * np.exp(2j * np.pi * (step.t + step.h))
        tau = np.clip((0.5 / abs(self.centres - pulse)) ** 6, 0.02, 1)  # never 0, or the step would be biased
        drawn = step.random().random(step.subdomains) < tau  # the same numbers after a restart
        return {number: tau[number] for number in np.flatnonzero(drawn)}


case = Path(__file__).with_name("linear.toml")
overrides = {"decomposition.parts": [8, 8], "decomposition.overlap": 0.1}

own = parsplit.run(case, overrides=overrides, strategy=FollowThePulse(8))
uniform = parsplit.run(case, overrides=overrides | {"sampling.k": 16})
for name, result in (("own", own), ("uniform", uniform)):
    print(f"{name:8} error {result.summary['relative_error']:.3f}, {result.summary['solved_share']:.0%} of the nodes")
