"""The scorers that an ``Adversary`` computes with, each made when it is first needed."""

from typing import Any

import torch

from qlp_lab.attack.on_compiled import check_memory
from qlp_lab.attack.on_device import DeviceEngine, check_width
from qlp_lab.attack.on_spans import compiled
from qlp_lab.attack.qnode import form_on
from qlp_lab.attack.scorer import Scorer
from qlp_lab.attack.variational import Unitary, Variational
from qlp_lab.certify.equivalence import MAX_COMPARED_WIRES
from qlp_lab.engines.profiles import Profile
from qlp_lab.errors import InputError
from qlp_lab.jobs.resources import Keys


class Scorers:
    """Plays on a PennyLane device, or else on the compiled engine where the weights are.

    The constructor refuses an adversary that cannot be played.
    """

    def __init__(self, player: Variational, keys: Keys, profile: Profile | None, memory: float):
        self._player, self._keys, self._profile, self._memory = player, keys, profile, memory
        self._made: dict[tuple[bool, torch.device | None], Scorer] = {}
        rules = player.rules
        if player.is_noisy and not (profile and profile.takes_channels):
            where = f"device '{profile.device}'" if profile else "the compiled engine"
            raise InputError(
                f"the ansatz has a channel, and {where} takes unitary gates only. Use "
                'device="default.mixed".'
            )
        if profile:
            check_width(player, keys.training[0], profile, form_on(rules, profile))
            if not rules.branches.is_trusted and len(rules.public) <= MAX_COMPARED_WIRES:
                rules.branches.rehearse(keys.training + keys.fresh)
        if isinstance(player, Unitary) or not profile:
            player.is_complex = self.compiled(torch.device("cpu")).engine.is_complex

    def __getstate__(self) -> dict[str, Any]:
        """Leave the game's matrices out of a copy, which derives them again."""
        return vars(self) | {"_made": {}}

    def trainer(self, place: torch.device) -> Scorer:
        return self._on_device(False) if self._profile else self.compiled(place)

    def reporter(self, place: torch.device) -> Scorer:
        fresh = bool(self._keys.fresh)
        return self._on_device(fresh) if self._profile else self.compiled(place, fresh)

    def compiled(self, place: torch.device, fresh: bool = False) -> Scorer:
        if (fresh, place) not in self._made:
            fix = "Lower work_qubits, or use a game with fewer wires or queries."
            check_memory(self._player, max(self._keys[:2], key=len), self._memory, fix)
            keys = self._keys.fresh if fresh else self._keys.training
            self._made[fresh, place] = compiled(self._player, keys, self._keys.chances, str(place))
        return self._made[fresh, place]

    def _on_device(self, fresh: bool) -> Scorer:
        assert self._profile is not None
        if (fresh, None) not in self._made:
            keys, player = self._keys.fresh if fresh else self._keys.training, self._player
            # Rounding decides the best measurement's faintest directions, so one engine chooses it.
            chooser = self.compiled(torch.device("cpu")) if player.best_measurement else None
            engine = DeviceEngine(player, keys, self._profile, form_on(player.rules, self._profile))
            self._made[fresh, None] = Scorer(engine, self._keys.chances, chooser)
        return self._made[fresh, None]
