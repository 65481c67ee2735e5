"""Rank 0 while time is shared. It resolves the first stretch of each round itself, from the true state. Then it takes
the others in turn, for as long as their seams hold, and begins the next round where it then stands."""

import logging
import math
import signal
import time
import zlib
from collections import deque
from typing import Any

import numpy as np

from .. import signals
from ..stateful import Saved, below
from . import seams
from .messages import Handover, Link, Round, Seam, Step, Word, nap
from .plan import Planner, Stretch
from .worker import MOST_BYTES, Solver

_log = logging.getLogger("parsplit")
_LEAST_BYTES, _COPIES = 300e6, 6  # of a rank; and how many times the size of the saved state it needs besides
_NEGLIGIBLE = 0.02  # tolerances, for the defects of a round together
_TOO_SHORT = "the path is too short to share, or its snapshots too frequent"
_TALLIES = ("rounds", "stretches", "repeated", "worst_seam")


class Leader:
    """`room` is the memory that each rank may take."""

    def __init__(self, solver: Solver, link: Link, room: float) -> None:
        self._case, self._clock, self._state, self._melt, _ = solver
        self._link, self._room, self._planner = link, room, Planner(self._case, link.size)
        self._round: Round | None = None
        self._number, self._notes, self._reason = 0, set[tuple[int, Word]](), ""
        # The stretch in hand, and how many of its handovers are taken; what was true at its seam, and its defect.
        self._current, self._taken, self._books, self._defect = 0, 0, np.zeros(4), np.empty(0)
        self._seam: Seam | None = None
        self._steps, self._tallies = deque[Step](), dict.fromkeys(_TALLIES, 0.0)
        self._has_warned, self._is_sent, self._done_by_rank = False, False, np.zeros((2, link.size), int)

    @property
    def is_settled(self) -> bool:
        """Whether the levels hold the state at the clock's time."""
        return not self._steps

    @property
    def reckoned_t(self) -> float:
        """How far the run would be if all ranks' work so far were laid end to end."""
        if not self._round:
            return self._clock.t
        (start, end, *_), last = self._round.stretches[0], self._round.stretches[-1].end
        return float(np.interp(self._clock.t, [start, end], [start, last]))

    def is_ready(self) -> bool:
        """For the next step. If not, it has waited a moment."""
        self._listen()
        if self._round and not self._steps and not self._current and self._clock.t >= self._round.stretches[0].end:
            self._current = 1
        if self._round and not self._is_sent:
            self._send()
        if self._round and self._current and not self._steps and not self._fetch():
            nap()
            return False
        if not self._round:
            self._begin_round()
        return True

    def _listen(self) -> None:
        while note := self._link.heard():
            rank, word, number = note
            if word == Word.SIGNAL:
                signals.received.append(signal.SIGUSR1)  # never a Ctrl-C, of which a second would not wait
            elif number == self._number or word == Word.END:
                self._notes.add((rank, word))

    def _begin_round(self) -> None:
        clock, steps, (start, end) = self._clock, self._state.hierarchy.steps, self._state.resolved_span()
        # The first step compiles the kernels, which the others then find.
        if not (clock.step and start <= clock.t < end) or self._planner.is_resting(clock.t):
            return None
        if not steps:
            return self._give_up("the steps must be joint ones, which a forecast cannot take")
        if not (stretches := self._planner.plan(steps, clock.step, clock.t, end, tiles := self._state.part_tiles())):
            self._planner.rest(clock.t)
            return None
        began, origin = time.monotonic(), {**self._state.origin(), **clock.save()}
        size = sum(own.nbytes for own in origin.values())
        if _LEAST_BYTES + _COPIES * size + MOST_BYTES * bool(self._case.settings.output.solidification) > self._room:
            return self._give_up("the memory does not suffice for each to hold the state; start fewer on a machine")
        self._round, self._current, self._taken = Round(origin, stretches), 0, 0
        self._tallies["rounds"] += 1
        self._send()
        return _log.debug("%s", {"broadcast": time.monotonic() - began, "bytes": size, "tiles": tiles})

    def _give_up(self, reason: str) -> None:
        self._planner.rest(self._clock.t)
        self._say(reason)

    def _say(self, reason: str) -> None:
        if not self._has_warned:
            _log.warning("from t = %.6g on the other ranks help little or not at all: %s", self._clock.t, reason)
        self._reason, self._has_warned = reason, True

    def _send(self) -> None:
        assert self._round
        self._number, self._notes, self._is_sent = self._number + 1, set(), True
        self._clock.schedule.until = self._round.stretches[0].end
        self._link.tell_all(Word.ROUND, self._number)
        self._link.broadcast(self._round)

    def _fetch(self) -> bool:
        """The next steps of the stretch in hand, unless the round ends here. False if they are not there yet."""
        link, rank = self._link, self._current
        is_done = (rank, Word.HANDOVER) in self._notes
        if not (self._taken or self._seam):
            if not (is_done or (rank, Word.SEAM) in self._notes):
                return False
            if reason := self._check(link.ask(rank, Word.SEAM)):
                self._end_round(reason, was_wrong=True)
                return True
        if not is_done:
            return False
        began = time.monotonic()
        if not (handover := link.ask(rank, Word.HANDOVER, self._taken)):
            self._end_round("their stretches fail, perhaps for lack of memory")
            return True
        if self._melt and self._seam and not self._taken:
            self._melt.join(self._seam.crossings)
        self._handover: Handover = handover
        self._steps.extend(handover.steps)
        _log.debug("%s", {"message": time.monotonic() - began})
        return True

    def _check(self, seam: Seam | None) -> str:
        """Returns what is wrong with it, if anything."""
        if not seam:
            return "their forecasts fail, perhaps for lack of memory"
        began, levels, true = time.monotonic(), self._state.hierarchy, self._state.outline()
        found = seams.mismatch(self._case, true, seam.outline, self._span())
        _log.debug("%s", {"seam": time.monotonic() - began, "t": self._clock.t, **found._asdict()})
        if not found.u <= 1:
            return f"the forecast misses u by {found.u:.2g} times what a seam may"
        if not found.shape <= 1:
            return f"the forecast misses the fused shape by {found.shape:.2g} times what a seam may"
        self._seam, self._defect = seam, seams.defect(self._state, true, seam.outline)
        self._books = np.r_[levels.total, levels.energy_in, levels.updates]
        self._tallies["worst_seam"] = max(self._tallies["worst_seam"], *found)
        return ""

    def _span(self) -> float:
        steps = self._state.hierarchy.steps
        return steps.span(self._state.hierarchy.extremes) if steps else 0.0

    def _end_round(self, reason: str = "", was_wrong: bool = False) -> None:
        assert self._round
        stretches, steps = self._round.stretches, self._state.hierarchy.steps
        self._planner.note(stretches, self._current, self._clock.t, steps.tick if steps else math.inf, was_wrong)
        self._tallies["repeated"] += len(stretches) - self._current
        self._reason = reason if self._current < len(stretches) else self._reason
        if self._planner.failures > 1:
            self._say(reason)
        self._round, self._seam, self._clock.schedule.until = None, None, math.inf
        self._link.tell_all(Word.REST)

    def next_step(self) -> tuple[Step, bool] | None:
        """Another rank's, with the run's own total and energy, and whether a snapshot is due after it. Its rows, but
        for the pool's, are then the levels' and the melt record's. None if the step is rank 0's to take."""
        if not self._steps:
            return None
        step, levels, (total, energy_in, *_) = self._steps[0], self._state.hierarchy, self._books.tolist()
        step = step._replace(total=total + step.total, energy_in=energy_in + step.energy_in)
        if self._melt:
            self._melt.extend(step.crossings, np.empty(0))
        if is_last := len(self._steps) == 1:
            step = self._take_over(step)
        levels.probe_rows = step.probe_rows
        self._state.set_layers(step.layers)
        self._clock.tick(step.t)
        self._steps.popleft()
        if is_last:
            self._finish_handover()
        return step, is_last and self._handover.is_snapshot

    def _take_over(self, step: Step) -> Step:
        assert self._round
        clock, state, levels, saved = self._clock, self._state, self._state.hierarchy, self._handover.state
        began, since, extremes = time.monotonic(), self._round.stretches[self._current].start, clock.scale.extremes
        clock.restore(saved)
        clock.scale.note(*extremes)
        state.take_over(saved)
        if self._melt:
            self._melt.take_over(saved)
        least = _NEGLIGIBLE * self._case.settings.sampling.tolerance * self._span() / len(self._round.stretches)
        rise, supply = seams.diffused(state, clock, self._defect, since, least)
        seams.make_up(state, rise, step.total + supply)
        levels.energy_in, levels.updates = step.energy_in + supply, self._books[2:] + levels.updates
        layers = state.finish_layer() if step.t == state.end_of_shared_layer(since) else step.layers
        _log.debug("%s", {"merge": time.monotonic() - began})
        return step._replace(total=levels.total, energy_in=levels.energy_in, layers=layers)

    def _finish_handover(self) -> None:
        assert self._round
        stretches, self._taken = self._round.stretches, self._taken + 1
        self._done_by_rank[:, self._current] += len(self._handover.steps), self._handover.stages
        if not self._handover.is_last:
            return
        self._tallies["stretches"] += 1
        is_whole = self._clock.t >= stretches[self._current].end
        self._current, self._taken, self._seam = self._current + is_whole, 0, None
        if not is_whole or self._current == len(stretches):
            self._end_round("their stretches hold too much output to wait for rank 0")

    def summary(self, own: dict[str, Any]) -> dict[str, Any]:
        """The run's, from that of rank 0 alone."""
        (steps, stages), others = self._done_by_rank[:, 1:].tolist(), [0] * (self._link.size - 1)
        tallies = {name: value if name == "worst_seam" else int(value) for name, value in self._tallies.items()}
        reason = self._reason or _TOO_SHORT * (not tallies["rounds"])
        return own | {
            "ranks": self._link.size,
            "solves_per_rank": [own["steps"] - sum(steps), *steps],
            "explicit_stages_per_rank": own["explicit_stages_per_rank"] + stages,
            **{key: own[key] + others for key in ("newton_iterations_per_rank", "krylov_iterations_per_rank")},
            "time_sharing": tallies | ({"reason": reason} if reason else {}),
        }

    def _fingerprint(self) -> int:
        """Of what may change between jobs, and would change a round."""
        case, output = self._case, self._case.settings.output
        numbers = np.r_[self._link.size, case.time_tolerance, output.every, output.every_layer or 0, case.times]
        return zlib.crc32(numbers.tobytes())

    def save(self) -> Saved:
        """With the round's origin, from which its stretches come out the same again."""
        saved = {**self._planner.save(), "sharing/tallies": np.array(list(self._tallies.values()))}
        if self._round:
            own = {"place": [self._fingerprint(), self._current, self._taken], "stretches": self._round.stretches}
            own |= {"books": self._books, "defect": self._defect} if self._taken else {}
            saved |= {f"sharing/{name}": np.array(value) for name, value in own.items()}
            saved |= {f"sharing/origin/{name}": value for name, value in self._round.origin.items()}
        return saved

    def restore(self, saved: Saved) -> None:
        own = below("sharing", saved)
        self._planner.restore(saved)
        self._tallies |= dict(zip(_TALLIES, own.get("tallies", np.empty(0)).tolist(), strict=False))
        if "place" in own and own["place"][0] == self._fingerprint():
            stretches = [Stretch(start, end, *map(int, rest)) for start, end, *rest in own["stretches"].tolist()]
            self._round, (_, self._current, self._taken) = Round(below("origin", own), stretches), own["place"].tolist()
            self._books, self._defect = own.get("books", self._books), own.get("defect", self._defect)


def dismiss(link: Link) -> None:
    """On rank 0, at the end. No message stays behind."""
    link.tell_all(Word.END)
    waiting = link.size - 1
    while waiting:
        if note := link.heard():
            waiting -= note[1] == Word.END
        else:
            nap()
