"""A variational adversary as a torch module, for a training loop of your own."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, Self

import numpy as np
import pennylane as qml
import torch
from torch import Tensor
from torch.nn.utils.prune import BasePruningMethod

from qlp_lab.attack.ansatz import Ansatz, Shape
from qlp_lab.attack.factory import adversary_of, module_of, party_of
from qlp_lab.attack.qnode import game_qnode
from qlp_lab.attack.training import start_of
from qlp_lab.attack.variational import Layered, Variational, Weights
from qlp_lab.config.schema import Config, Limits
from qlp_lab.display import html_table
from qlp_lab.engines.once import require_plain_autograd
from qlp_lab.engines.profiles import resolve
from qlp_lab.engines.reducing import plain
from qlp_lab.errors import InputError, shown, suggest
from qlp_lab.games.game import Game, require_game, rules_of
from qlp_lab.jobs import selfcheck
from qlp_lab.jobs.resources import choose_keys
from qlp_lab.jobs.scorers import Scorers
from qlp_lab.jobs.trained import reopen
from qlp_lab.values import whole

Function = Callable[..., object]


class Adversary(torch.nn.Module):
    r"""A trainable adversary for a game, as a ``torch.nn.Module``.

    Calling it returns its advantage, or its chance to win, as a scalar that torch can differentiate
    once. Train it in a loop of your own, or hand it to :func:`~qlp_lab.run`.

    The adversary plays in *turns*. A turn is a unitary on all of its :attr:`wires`. In a game with
    :math:`q` queries to the oracle :math:`O`, it takes a turn before each query and one more after
    the last:

    .. math:: U_q \, O \, U_{q-1} \cdots U_1 \, O \, U_0

    In a game with a win, the game then judges the state. In a game with two worlds, the adversary's
    output is its first wire, measured.

    Args:
        game: the :class:`~qlp_lab.Game` to play.
        ansatz: the form of each turn. ``"unitary"`` is an arbitrary unitary, and ``"layered"`` is
            ``qml.StronglyEntanglingLayers``. A function ``ansatz(weights, wires)`` applies the
            gates of one turn, given that turn's weights and the list of wires. A
            ``torch.nn.Module`` does that in ``forward(wires, turn)``, from parameters of its own.
        shape: the shape of one turn's weights, or a function from the number of wires to that
            shape. An ansatz function needs it. ``"layered"`` takes ``(layers, wires, 3)``, and has
            4 layers by default. ``"unitary"`` and a module take none.
        work_qubits: how many wires the adversary has in addition to the game's registers.
        device: ``"auto"`` for the lab's compiled engine, or a PennyLane device or its name. Exact
            devices agree with the compiled engine to 1e-9, in values and in gradients.
        seed: fixes the initial weights, which are the same on every device, and any sample of keys.

    Attributes:
        weights (torch.nn.Parameter): the module's only parameter, of shape ``(turns, *shape)``.
            Angles start uniformly distributed in :math:`[0, 2\pi)`. With a module as the ansatz
            there is no such attribute, and the parameters are the module's.

    Raises:
        InputError: if an argument is wrong, or if the ansatz function breaks a rule below.
        TooLargeError: if the game does not fit in memory, or on the device.

    Example:
        Train an ansatz to counterfeit one qubit of Wiesner's quantum money:

        >>> import pennylane as qml, torch
        >>> import qlp_lab as lab
        >>> def ansatz(weights, wires):
        ...     qml.StronglyEntanglingLayers(weights, wires)
        >>> adversary = lab.Adversary(lab.load_game("wiesner"), ansatz, shape=lambda n: (2, n, 3))
        >>> optimizer = torch.optim.Adam(adversary.parameters(), lr=0.1, maximize=True)
        >>> before = adversary().item()
        >>> for _ in range(10):
        ...     optimizer.zero_grad()
        ...     adversary().backward()
        ...     optimizer.step()
        >>> before < adversary().item() <= 0.75
        True

    **Rules for an ansatz function.** It gets its weights as a torch tensor, so compute with
    ``qml.math`` or torch. It may apply any unitary gates and templates, and on ``default.mixed``
    channels too. The gradient reaches every tensor that the gates depend on. The function is called
    again for each value, so a change in a variable that it reads takes effect. It may choose its
    gates by its weights, as with ``if weights[0] > 0``. That is slower, of which the lab warns
    once, and the gradient is that of the branch taken. The same rules hold for a module.

    The function is refused if it does one of these things:

    - It measures, or uses a wire that it was not given.
    - It applies a state preparation, or a matrix that is not unitary.
    - It cuts the gradient, as ``math.sin``, ``.item()`` and ``.detach()`` do.
    - It applies different gates when it is called again with the same weights.

    The last two are tested when the adversary is made, at random weights. The test catches
    mistakes, but is no proof.

    **A module** may have several tensors, another circuit in each turn, tied or frozen weights,
    or a network that computes its angles. ``turn`` counts from 0 to ``game.queries``.

    >>> class Turns(torch.nn.Module):
    ...     def __init__(self):
    ...         super().__init__()
    ...         self.angles = torch.nn.Parameter(torch.ones(3, dtype=torch.float64))
    ...     def forward(self, wires, turn):
    ...         qml.AngleEmbedding(self.angles * (turn + 1), wires, "Y")
    >>> game = lab.load_game("grover", {"construction.options.bits": 2})
    >>> list(lab.Adversary(game, Turns(), work_qubits=0).state_dict())
    ['ansatz.angles']

    **Noise.** To make only the adversary noisy, put channels into the ansatz. A noise model also
    reaches the game: ``qml.add_noise`` on a QNode sees the adversary's gates as you wrote them, and
    those of the game's gates that stand outside the lab's own operations. On the device it sees
    every gate of both, after the device has decomposed them.

    **torch's tools.** ``deepcopy``, ``inference_mode``, ``functional_call``, parametrizations,
    pruning and weights of a low precision work. The value is always computed in double precision,
    on the torch device of the weights. ``torch.func.grad``, ``vmap`` and ``torch.save`` of the
    whole adversary are refused, and so is a second derivative.

    **The unitary ansatz.** In a game with two worlds and without ``worst_case``, ``"unitary"`` has
    only :math:`q` turns. In place of the last, it makes the measurement that is best for its
    weights over all training keys. On a device that cannot differentiate a matrix, a turn on
    :math:`n \le 8` wires is applied as about :math:`4^n` rotations. That is slow, and exact for
    first derivatives only.

    **The worst key.** If the game has ``worst_case``, the value is that of the worst key. An
    advantage then keeps its sign: it is the chance of output 1 in the first world, minus that in
    the second.

    **Players.** In a game with ``players``, the adversary is the splitter and both players. Each
    player is handed ``work_qubits`` wires, and has one turn for each value that it can be told, on
    its answer and those wires. ``weights`` is then one vector. A module's ``turn`` counts on
    through the first player's turns, and then the second's.

    **Sampled keys.** Any other game with over 2,000 keys is trained on a sample of 32, and the
    value on those keys overrates the adversary. So :meth:`chances` uses 128 fresh keys. After
    ``adversary.eval()`` a call of the module uses them too, and has no gradient.
    """

    def __init__(
        self,
        game: Game,
        ansatz: Function | str = "unitary",
        shape: Shape | None = None,
        work_qubits: int = 1,
        device: Any = "auto",
        seed: int = 0,
    ):
        require_game(game)
        work_qubits, seed = (
            whole(work_qubits, "work_qubits", 0, 64),
            whole(seed, "seed", 0, 2**63 - 1),
        )
        self._set_up(
            adversary_of(rules_of(game), ansatz, shape, work_qubits), Config(seed=seed), device
        )
        self._given_shape = shape

    @classmethod
    def load(
        cls,
        run_dir: str | os.PathLike[str],
        *,
        game: Game | None = None,
        ansatz: Function | None = None,
        device: Any = "auto",
    ) -> Self:
        """Load the trained adversary of a finished run.

        The run's ``adversary.name`` has to be ``unitary``, ``layered``, ``custom`` or ``optimal``.
        An ``optimal`` run loads as a ``"unitary"`` adversary with the solver's turns. This imports
        the folder's copy of your code, so load only folders that you trust.

        Args:
            run_dir: the folder of the run.
            game: the run's game. Needed if the run was given an object, not a config.
            ansatz: the run's ansatz. Needed if the run was given an ``Adversary`` with a function
                or a module. A module gets the stored parameters.
            device: ``"auto"`` for the compiled engine, or a PennyLane device or its name.

        Returns:
            An adversary with the stored weights.

        Raises:
            InputError: if the run played named moves, if ``game`` or ``ansatz`` is needed and
                missing, or if with them the stored weights do not reach the stored chances.

        Example:
            >>> import qlp_lab as lab
            >>> result = lab.run("wiesner", {"optimizer.restarts": 1})
            >>> round(lab.Adversary.load(result["run_dir"])().item(), 4)
            0.75
        """
        run = reopen(run_dir, game=game, ansatz=ansatz)
        if "moves" in run.result:
            raise InputError(
                f"run_dir is {shown(os.fspath(run_dir))}, whose adversary plays named moves and "
                "has no circuit to train. Use load_adversary(run_dir) for its QNode."
            )
        adversary = cls.__new__(cls)
        player = run.variational
        device = run.result["device"] if player.is_noisy and _is_auto(device) else device
        adversary._set_up(player, run.job.config, device, run.weights["parameters"])
        return adversary

    @torch.inference_mode(False)
    def _set_up(
        self, player: Variational, config: Config, device: Any, weights: Tensor | None = None
    ) -> None:
        super().__init__()
        self._player, self._seed, self._device = player, config.seed, device
        self._keys = choose_keys(config, player.rules)
        self._profile = None if _is_auto(device) else resolve(device)
        memory = max(config.limits.memory_gb, Limits().memory_gb) * 1e9
        self._scorers = Scorers(player, self._keys, self._profile, memory)
        weights = start_of(player, self.seed) if weights is None else weights
        self._whole_shape = tuple(weights.shape)
        if (module := module_of(player)) is not None:
            self._modules["ansatz"] = module
        else:
            self.weights = torch.nn.Parameter(weights.contiguous().clone())

    def __reduce_ex__(self, protocol: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__") == "torch.serialization":
            raise InputError(
                "an Adversary holds its game's code, which torch.save cannot store. Save "
                "adversary.state_dict(), or use run(adversary)."
            )
        return super().__reduce_ex__(protocol)

    @property
    def game(self) -> Game:
        """The game that this adversary plays. Read-only."""
        return self._player.rules.game

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one turn's weights. With players, that of the splitter's. Read-only."""
        return tuple(party_of(self._player).initial(torch.Generator()).shape[1:])

    @property
    def work_qubits(self) -> int:
        """How many wires the adversary has in addition to the game's registers. Read-only."""
        return self._player.work_qubits

    @property
    def seed(self) -> int:
        """The seed of the initial weights, and of any sample of keys. Read-only."""
        return self._seed

    @property
    def device(self) -> Any:
        """The device as it was given, or ``"auto"`` for the compiled engine. Read-only."""
        return self._device

    @property
    def ansatz(self) -> Function | str:
        """The function or module for one turn, or ``"layered"`` or ``"unitary"``. Read-only."""
        if isinstance(party := party_of(self._player), Ansatz):
            return party.function
        return "layered" if isinstance(party, Layered) else "unitary"

    @property
    def wires(self) -> list[Any]:
        """The wires of each turn, which are those of ``game.public`` and then the work wires."""
        return list(self._player.register.wires)

    def forward(self) -> Tensor:
        """Compute the advantage, or the chance to win. ``adversary()`` calls this method.

        Returns:
            A scalar tensor that torch can differentiate once with respect to ``weights``.

        Raises:
            InputError: if ``weights`` has the wrong shape, or an entry that is not finite.
        """
        with _as_usual():
            weights = self._checked()
            trainer = self._scorers.trainer(weights.device)
            if self._keys.fresh and not self.training:  # With a gradient they would not stay fresh.
                return weights.new_tensor(abs((self._by_world() @ trainer.signs).mean()))
            value = trainer.value(weights)
        selfcheck.chances([value.item()], signed=trainer.by_worst_key)
        return value

    def by_key(self) -> Tensor:
        """Compute the chance of output 1, or of a win, under each key and in each world.

        Use it to write a loss of your own. The rows follow ``game.key_space``, whose ``chances()``
        are their weights. With sampled keys, they are the keys that a call of the module uses. If
        the adversary ends with the best measurement, the gradient holds that measurement fixed.

        Returns:
            A tensor of shape ``(keys, worlds)`` that torch can differentiate once.

        Example:
            >>> import qlp_lab as lab
            >>> adversary = lab.Adversary(lab.load_game("wiesner"), "layered")
            >>> chances = adversary.by_key()
            >>> tuple(chances.shape), abs(chances.mean() - adversary()).item() < 1e-9
            ((4, 1), True)
            >>> (chances.mean() - chances.std()).backward()
        """
        with _as_usual():
            weights = self._checked()
            if self._keys.fresh and not self.training:
                return weights.new_tensor(self._by_world())
            return self._scorers.trainer(weights.device).table(weights)

    def chances(self) -> dict[str, float]:
        """Compute the chance that the adversary outputs 1, or wins, in each world.

        The chances are means over the keys. If the adversary trains on a sample of keys, they are
        estimates on fresh keys. With ``worst_case``, they are the chances under the worst key.

        Returns:
            A dict from the name of each world to that chance.

        Example:
            >>> import qlp_lab as lab
            >>> adversary = lab.Adversary(lab.load_game("keyed_hash"), "layered")
            >>> chances = adversary.chances()
            >>> advantage = abs(chances["keyed"] - chances["independent"])
            >>> abs(advantage - adversary().item()) < 1e-9
            True
        """
        means = self._player.rules.objective.by_world(self._by_world(), self._keys.chances)
        selfcheck.chances(means)
        return dict(zip(self.game.worlds, means.clip(0, 1).tolist(), strict=True))

    def qnode(self, world: str | None = None, key: int = 0, device: Any = "auto") -> qml.QNode:
        """Build a QNode that plays this adversary in one world, under one key.

        In a game with two worlds, ``"unitary"`` ends with the measurement that is best for the
        given weights over all training keys. The QNode's gradient holds that measurement fixed.

        Args:
            world: the name of the world. The default is the game's first.
            key: which key to play under, as a position in that world's list of keys.
            device: a PennyLane device or its name. ``"auto"`` is the adversary's own device. If
                that is the compiled engine, the QNode uses ``lightning.qubit`` for up to 20 wires,
                and ``qlp.sparse`` for more.

        Returns:
            A QNode from weights of shape ``(turns, *shape)`` to the chance of output 1, or of a
            win. The weights may come from torch, ``pennylane.numpy`` or NumPy. With a module as the
            ansatz, the QNode takes no argument and uses the module's parameters.

        Raises:
            InputError: if the game has no such world or key, or is too wide for the device.

        Example:
            Take one training step with an optimiser of PennyLane's:

            >>> import pennylane as qml
            >>> import qlp_lab as lab
            >>> forger = lab.Adversary(lab.load_game("wiesner"), "layered")
            >>> wins = forger.qnode(key=2)
            >>> weights = qml.numpy.array(forger.weights.detach().numpy())
            >>> better = qml.GradientDescentOptimizer(0.1).step(lambda w: -wins(w), weights)
            >>> bool(wins(better) > wins(weights))
            True
        """
        world = next(iter(self.game.worlds)) if world is None else world
        if not isinstance(world, str) or world not in self.game.worlds:
            raise InputError(f"world is {shown(world)}. {suggest(world, self.game.worlds)}")
        keys = self.game.keys_of(world)
        chosen = keys.key(whole(key, "key", 0, keys.count - 1))
        profile = self._profile if _is_auto(device) else resolve(device)
        return game_qnode(self._player, world, chosen, profile, self._completed)

    def extra_repr(self) -> str:
        """Describe the adversary in one line, which torch puts into its ``repr``."""
        return ", ".join(f"{name}: {text}" for name, text in self._facts().items())

    def _repr_html_(self) -> str:
        return html_table("Adversary", self._facts().items())

    def _facts(self) -> dict[str, str]:
        ansatz, keys = self.ansatz, self._keys
        sample = f"{len(keys.training)} sampled to train on, {len(keys.fresh)} fresh to report"
        rules = self._player.rules
        return {
            "goal": rules.ending.goal(rules.branches.names),
            "queries": str(self.game.queries),
            "ansatz": ansatz if isinstance(ansatz, str) else _name(ansatz),
            "weights": ", ".join(str(tuple(each.shape)) for each in self.parameters()),
            "wires": f"{len(rules.public)} public + {len(self.wires) - len(rules.public)} work",
            "keys": sample if keys.fresh else f"all {len(keys.training)}{rules.objective.note}",
            "device": self._profile.device if self._profile else "compiled engine",
        }

    def _by_world(self) -> np.ndarray:
        with _as_usual(), torch.no_grad():
            weights = self._checked()
            frozen = self._scorers.trainer(weights.device).freeze(weights)
            return self._scorers.reporter(weights.device).by_world(frozen)

    def _checked(self) -> Tensor:
        """Give the weights as the engines take them, on the device that they have been moved to."""
        if module_of(self._player) is not None:
            own = next(chain(self.parameters(), self.buffers()), torch.empty(0))
            return own.new_empty(self._whole_shape, dtype=torch.float64)
        for hook in self._forward_pre_hooks.values():
            if isinstance(hook, BasePruningMethod):  # Otherwise only a call applies the mask.
                hook(self, ())
        self._require_fit(weights := self.weights)
        return (weights.clone() if weights.is_inference() else weights).double()

    def _require_fit(self, weights: Any) -> None:
        if (shape := tuple(qml.math.shape(weights))) != (wanted := self._whole_shape):
            parts = f": one slice of the shape {wanted[1:]} for each turn" if wanted[1:] else ""
            raise InputError(f"weights has the shape {shape}. Give {wanted}{parts}.")
        values = plain(weights) if isinstance(weights, Tensor) else qml.math.unwrap([weights])[0]
        if np.asarray(values).dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError("weights has an entry that is NaN, infinite or not a real number.")

    def _completed(self, weights: Any) -> Weights:
        """Add the best measurement to a QNode's weights, if the adversary ends with that."""
        weights = np.array(weights) if isinstance(weights, list | tuple) else weights
        self._require_fit(weights)
        weights = weights.double() if isinstance(weights, Tensor) else weights
        if not self._player.best_measurement:
            return {"parameters": weights}
        chooser = self._scorers.compiled(torch.device("cpu"))
        return chooser.freeze(torch.tensor(plain(weights))) | {"parameters": weights}


@contextmanager
def _as_usual() -> Iterator[None]:
    """Leave inference mode, whose tensors must not get into the engines' caches."""
    require_plain_autograd()
    tracking = torch.is_grad_enabled()
    with torch.inference_mode(False), torch.set_grad_enabled(tracking):
        yield


def _is_auto(device: Any) -> bool:
    return isinstance(device, str) and device.lower() == "auto"


def _name(function: Function) -> str:
    function = getattr(function, "func", function)
    return str(getattr(function, "__name__", type(function).__name__))
