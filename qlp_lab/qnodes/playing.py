"""A user's circuit as the adversary, against one world of a game."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue, QueuingManager

from qlp_lab.circuits import flip, join, record, temporarily
from qlp_lab.circuits.recording import Recording
from qlp_lab.circuits.registers import by_register, owner_of
from qlp_lab.circuits.structure import queue
from qlp_lab.engines.packed import LookedUpOracle
from qlp_lab.engines.profiles import Device, resolve
from qlp_lab.errors import InputError, OracleError, TooLargeError, shown
from qlp_lab.games import requirements
from qlp_lab.games.game import Game, require_game, rules_of
from qlp_lab.games.win import VERDICT, award
from qlp_lab.qnodes.common import require_world
from qlp_lab.qnodes.wide import WideFields, watched
from qlp_lab.rules.endings import Judged
from qlp_lab.values import whole

_REHEARSED_WIRES = 10


def play(
    game: Game, world: str, circuit: Callable[..., Any], key: int = 0, device: Device = "auto"
) -> qml.QNode:
    """Make a QNode in which your own circuit is the adversary, against one world of a game.

    The QNode prepares the world, and then runs ``circuit(oracle, *args)``. Inside the circuit:

    - ``game.registers[name]`` is one of the adversary's registers. Any other wire is a work wire,
      and starts at 0.
    - ``oracle()`` makes the next query, on the game's registers. If the adversary may choose among
      named calls or moves, the register ``call`` or ``move`` says which one is made.
    - ``oracle(name)`` makes a named call, or one of the moves in ``game.kind.names``. The register
      ``call`` or ``move`` then has to hold 0. In a phase with budgets, ``oracle("end")`` uses up a
      round and ends the phase. Its later rounds do nothing, and each needs an ``oracle()``.
    - ``return qml.probs(wires)``, or any other PennyLane measurements of the adversary's wires,
      gives the QNode's result.
    - In a game with a win, the circuit may measure nothing, and the QNode then returns the chance
      to win. Only then does the world's ``finish`` run, and a :func:`~qlp_lab.lose_if` count.
      The circuit's own measurements also see the branches that have lost or aborted.

    The world is checked against the rules for an oracle (:doc:`/concepts`), as in any other use.

    Args:
        game: the game.
        world: the name of one of its worlds.
        circuit: a plain function of ``(oracle, *args)``, and not a QNode.
        key: a position in that world's list of keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`. ``"auto"`` is
            ``qlp.sparse``, with torch and autograd gradients.

    Returns:
        A QNode that takes the circuit's arguments after ``oracle``.

    Raises:
        InputError: when the QNode is called, if the circuit makes more than ``game.queries``
            queries, or a controlled or inverted one.
        OracleError: when the QNode is called, if the circuit touches or measures a private wire.
            So give your own registers names that the oracle does not use.

    Example:
        The oracle of this game gives the key away, so one query wins:

        >>> from qlp_lab import Game, Register, Win, World, XorFunction, load_game, qnodes
        >>> u = Register("u")
        >>> tell = lambda key: World(lambda: XorFunction(lambda: key, [], u))
        >>> game = Game([], [u], {"real": tell}, [0, 1], win=Win([u], lambda key, u: u == key))
        >>> round(float(qnodes.play(game, "real", lambda oracle: oracle(), key=1)()), 9)
        1.0

        A register may have named fields, so that you need not know its layout. This circuit takes
        one step of the main construction in superposition, with the state certificate that comes
        with the program:

        >>> import pennylane as qml
        >>> parity_table = [[[[0, 0]], [[1, 1]]], [[[1, 1]], [[0, 0]]]]
        >>> game = load_game(
        ...     {"construction": {"name": "qlp", "program": {"table": parity_table}}},
        ...     {"construction.nonce_bits": "limit", "adversary.name": "honest"},
        ... )
        >>> inp, reply = game.registers["inp"], game.registers["u1"]
        >>> list(reply.fields), reply["y"].about
        (['answered', 'y', 'certificate'], "the program's output")
        >>> def circuit(oracle, angle):
        ...     qml.RY(angle, inp["x"].wires)
        ...     oracle()
        ...     return qml.probs(reply["y"].wires)
        >>> qnodes.play(game, "real", circuit)(1.0).round(3).tolist()
        [0.77, 0.23]

    These registers of the shipped constructions have fields. In Jupyter, a game shows a table of
    its registers and fields, and says what each holds.

    =============== ============================= ==================================================
    register        in the games of               fields
    =============== ============================= ==================================================
    ``inp``         ``qlp``                       ``x``, ``certificate``, ``next_serial``
    ``u1``          ``qlp``                       ``answered``, ``y``, ``certificate``
    ``certificate`` ``qlp``, as a field           ``ciphertext``, ``nonce``, ``tag``, ``signature``
    ``u``           ``leq``, at a finite width    ``y``, ``nonce``
    ``x``           ``pay_per_use``, ``transfer`` ``mode``, ``x``
    ``receipt``     ``pay_per_use``               ``unused``, ``r``, ``r_1``, ``signature``,
                                                  ``cost``
    ``u``           ``oss``                       ``r``, ``r_1``, ``signature``
    =============== ============================= ==================================================

    At the start, ``inp`` and the serial number ``s`` hold the request for the first program step,
    with x = 0.

    With ``nonce_bits: limit`` the fields of a state certificate are infinitely wide, and have no
    digits to look at. The circuit may copy such a field whole, by ``XorFunction(int, a, b)``. It
    may test one in the same way, with ``bool`` or ``operator.eq`` in the place of ``int``.
    Anything else is refused.
    """
    require_game(game)
    require_world(world, game.worlds)
    if (rules := rules_of(game)).ending.answers:
        raise InputError(
            "the game has players, and play takes one adversary. Write all three parties as the "
            "ansatz of an Adversary, and use its qnode()."
        )
    if not _takes_an_argument(circuit) or isinstance(circuit, qml.QNode):
        raise InputError(f"circuit is {shown(circuit)}. Give a plain function of (oracle, ...).")
    keys, profile = game.keys_of(world), resolve(device)
    chosen = keys.key(whole(key, "key", 0, keys.count - 1))
    walks = profile.device == "qlp.sparse" and rules.branches.walk(world, chosen)
    opponent = (_Walked if walks else _Opponent)(game, world, chosen)

    def played(*args: Any, **kwargs: Any) -> Any:
        with Recording() as own:
            oracle = _Oracle(game, own)
            result = circuit(oracle, *args, **kwargs)
        judged = not any(isinstance(op, MeasurementProcess) for op in own.queue)
        if judged and rules.ending.is_guess:
            raise InputError("circuit measures nothing. End it with, say, return qml.probs(wires).")
        opponent.run(own.queue, oracle.calls, judged)
        return qml.expval(qml.Projector([1], VERDICT.wires)) if judged else result

    vars(played)["__signature__"] = _without_oracle(circuit)  # PennyLane's tools read the names.
    # On default.mixed, backpropagation gives NaN wherever a basis state has the chance 0.
    method = "parameter-shift" if profile.device == "default.mixed" else "best"
    # None takes the device's own vector-Jacobian product if it has one, which keeps all digits.
    return profile.qnode(played, diff_method=method, device_vjp=None)


class _Call:
    """Marks the place of a query among the circuit's operations."""


class _Oracle:
    """The function that the circuit is given. It only marks where the queries are."""

    def __init__(self, game: Game, circuit: AnnotatedQueue):
        self._game, self._circuit, self.calls = game, circuit, 0

    def __call__(self, *name: str) -> None:
        most = self._game.queries
        if QueuingManager.active_context() is not self._circuit:
            raise InputError(
                "oracle() is called inside when, a subroutine, qml.ctrl, qml.adjoint or the like. "
                "The game offers only plain queries: call it directly from the circuit."
            )
        if self.calls == most:
            raise InputError(
                f"circuit calls oracle() {self.calls + 1} times, and the game allows "
                f"{int(most)}. Make fewer calls, or use a game with more queries."
            )
        with temporarily(*(self._choose(*name) if name else ())):
            self._circuit.append(_Call())
        self.calls += 1

    def _choose(self, name: Any, *more: Any) -> list[Operator]:
        """Flip the register that chooses among moves or calls, from 0 to the named one."""
        if more:
            raise InputError(
                "oracle() takes only the name of a call or move: "
                "it acts on the game's own registers."
            )
        number = self._game.kind.choice(self.calls, name)
        return [flip(self._game.address[0], number)] if number else []


class _Opponent:
    """The circuits of one world under one key, checked against the rules for an oracle."""

    def __init__(self, game: Game, name: str, key: Any):
        self.game, self.rules, self.name, self.key = game, rules_of(game), name, key
        self.world = world = (rules := rules_of(game)).branches.recorded(name, key)
        self.prepare, self.query = world.prepare, world.query
        self._marks = watched(world.query(0))
        self._private = world.wires | self._marks | _wires(world.ancillas)
        small = len(game.public) <= _REHEARSED_WIRES and not game.kind.names
        if small and not rules.branches.is_trusted:
            with suppress(TooLargeError):  # The rules on what may act on each register.
                (oracle := rules.branches.from_gates(world)).support(min(game.queries, 1))
                rules.ending.score(name, key, oracle, np.zeros(0, int))

    def judge(self, calls: int) -> list[Operator]:
        return self._judge

    @cached_property
    def _judge(self) -> list[Operator]:
        return self.rules.ending.judging(self.world, self.key)

    def run(self, own: Sequence[Any], calls: int, judged: bool) -> None:
        """Check the user's operations and apply them, with the world's queries where marked."""
        short = judged and calls < self.game.queries
        if short and self.rules.ending.can_hurt(self.world) and not self.rules.scope.stops:
            raise InputError(
                f"circuit calls oracle() {calls} times, and the game is a fixed list of "
                f"{int(self.game.queries)} queries, which is played in full. Make every call."
            )
        queries = list(map(self.query, range(calls)))
        theirs = [op for op in own if not isinstance(op, _Call)]
        requirements.require_wires(
            [op for op in theirs if isinstance(op, Operator)], self.game.public
        )
        self._keep_out(theirs, self._private.union(*map(_wires, queries)))
        wide = WideFields(self.game.registers.values(), self._marks, theirs)
        queue(self.prepare)
        for op in own:
            if isinstance(op, _Call):
                queue(list(map(wide.watching, queries.pop(0))))
            else:
                QueuingManager.append(op)
        queue(self.judge(calls) if judged else [])

    def _keep_out(self, ops: Sequence[Any], private: set[Hashable]) -> None:
        if any(isinstance(op, MeasurementProcess) and not op.wires for op in ops):
            raise OracleError(
                "circuit measures all wires, and some are private. Name your own wires, as in "
                "qml.probs(register.wires) or qml.density_matrix(register.wires)."
            )
        public = set(self.game.public.wires)
        own = by_register(_wires(ops) - public)
        taken = by_register(wire for wire in private if owner_of(wire))
        judged = _wires(self._judge)
        for name, register in sorted(own.items()):
            wires = set(register.wires)
            if name in taken or wires & private or (wires & judged and not wires & self._scripts):
                raise OracleError(
                    f"circuit uses '{name}', which is private to world '{self.name}'. The "
                    f"adversary has {', '.join(self.game.registers) or 'no register'} and wires of "
                    "its own: if this is one of your own, give it another name."
                )

    @cached_property
    def _scripts(self) -> set[Hashable]:
        """The wires that named moves touch. A win may read them as the adversary's output."""
        return _wires(op for move in self.world.world.moves.values() for op in record(move))


class _Walked(_Opponent):
    """A game with slots, run by its derived matrices, which can hold far more moves at once."""

    def __init__(self, game: Game, name: str, key: Any):
        super().__init__(game, name, key)
        self._oracle = self.rules.branches.multiplexer(name, key)
        parts = game.address, game.answer, game.exchanged, game.held
        self._packed = packed = LookedUpOracle(
            self._oracle, game.queries, *(join(*p) for p in parts)
        )
        self.prepare = record(packed.prepare)
        self.query = lambda done: record(partial(packed.query, done))

    def judge(self, calls: int) -> list[Operator]:
        ending, final = cast(Judged, self.rules.ending), self._oracle.support(calls)
        ops, table = (
            ending.before(self.key),
            ending.score(self.name, self.key, self._oracle, final).table,
        )
        return ops + record(partial(award, *self._packed.payoff(calls, table)))


def _without_oracle(circuit: Any) -> inspect.Signature:
    given = list(inspect.signature(circuit).parameters.values())
    return inspect.Signature(given[given[0].kind is not given[0].VAR_POSITIONAL :])


def _takes_an_argument(circuit: Any) -> bool:
    try:
        inspect.signature(circuit).bind_partial(None)
    except (TypeError, ValueError):
        return False
    return True


def _wires(parts: Iterable[Any]) -> set[Hashable]:
    return {wire for part in parts for wire in part.wires}
