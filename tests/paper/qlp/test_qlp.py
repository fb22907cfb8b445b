"""The query-limited RAM program against its simulator."""

import sys
from functools import partial

import pytest
from examples import finite, outcomes, script_value

from qlp_lab.attack.moves import Protocol
from qlp_lab.attack.on_sparse import ProtocolObjective, ScriptedPlay
from qlp_lab.attack.training import Schedule, train
from qlp_lab.circuits import Register, flip, hadamard, record, xor
from qlp_lab.engines.sparse import SparseState, apply
from qlp_lab.games.game import rules_of
from qlp_lab.oracles.compressed import Nonces
from qlp_lab.paper.constructions.leq.simulator import simulated_hybrid
from qlp_lab.paper.constructions.qlp import games as qlp
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.scripts import SCRIPTS, Player
from qlp_lab.paper.constructions.qlp.simulator import Sim1
from qlp_lab.paper.primitives.coset import CosetKey, CosetShape
from qlp_lab.paper.primitives.ideal import IdealKey
from qlp_lab.paper.programs.finite import tabulate
from qlp_lab.paper.programs.ram import counter, hidden_coin, open_coin
from qlp_lab.rules.branches import trust

HIDDEN_BIT = finite([[[[0, 0], [1, 0]], [[0, 0], [1, 0]]], [[[0, 0], [1, 0]], [[0, 1], [1, 1]]]])
COUNTER = tabulate(counter(2), 2)
TOKENS = {
    "ideal": lambda bits, seed: IdealKey(bits, 2, 1, 24, seed),
    "coset": lambda bits, seed: CosetKey(CosetShape(), bits, 2, seed),
}


def advantage(script, *args, worlds=("real", "simulated"), **kwargs):
    return script_value(qlp.distinguish(Compiler(*args, **kwargs), worlds), script)


@pytest.mark.parametrize("nonce_bits", range(1, 7))
@pytest.mark.slow
def test_the_ciphertext_probe_in_both_readings(nonce_bits):
    probe = partial(advantage, "ciphertext_probe", HIDDEN_BIT, nonce_bits)
    assert probe(repaired=False) == pytest.approx(0.5)
    assert probe(repaired=True) == pytest.approx(0.5 * 2**-nonce_bits)


def test_the_probe_measures_how_random_the_hidden_state_is():
    probe = partial(advantage, "ciphertext_probe", repaired=False)
    assert probe(tabulate(hidden_coin(4), 2)) == pytest.approx(0.75)
    assert probe(COUNTER) < 1e-9


@pytest.mark.parametrize("nonce_bits", [1, 2, 3])
@pytest.mark.parametrize("world", ["hybrid", "simulated"])
def test_two_honest_steps_are_close_and_not_exact(nonce_bits, world):
    found = advantage("honest", COUNTER, nonce_bits, worlds=("real", world))
    assert found == pytest.approx(1 - (1 - 2**-nonce_bits) ** 2)


@pytest.mark.parametrize("script", ["undo", "replay_old", "reuse_serial"])
@pytest.mark.slow
def test_sim_1_cannot_tell_the_hybrid_oracle_from_its_simulator(script):
    assert advantage(script, COUNTER, 2, worlds=("hybrid", "simulated")) < 1e-9
    assert 0.2 < advantage(script, COUNTER, 2) < 0.6


@pytest.mark.slow
def test_applying_blocks_as_matrices_changes_no_result(monkeypatch, mocker):
    engine = sys.modules["qlp_lab.engines.sparse.simulate"]
    values = []
    for rows in (16, 10**9):
        monkeypatch.setattr(engine, "FACTOR_FROM_ROWS", rows)
        as_matrix = mocker.spy(engine, "_factored")
        values.append(advantage("undo", COUNTER, 2))
        assert any(as_matrix.spy_return_list) == (rows == 16)
        mocker.stop(as_matrix)
    assert values[0] == pytest.approx(values[1], abs=1e-10)


def test_a_cutoff_drops_weight():
    play = ScriptedPlay(rules_of(trust(qlp.distinguish(Compiler(COUNTER, 2)))), SCRIPTS["honest"])
    state = SparseState(cutoff=3e-3)
    apply(state, play.circuit("simulated", 0))
    assert 0.9 < (state.amplitudes**2).sum() < 1 - 1e-6


@pytest.mark.parametrize(
    ("control", "script"),
    [("no_serial", "other_serial"), ("no_encryption", "honest"), ("no_output_cache", "replay_old")],
)
def test_each_control_is_broken_by_its_attack(control, script):
    assert advantage(script, COUNTER, 3, control=control) > 0.9
    assert advantage(script, COUNTER, 3) < 0.35


@pytest.mark.parametrize("token", TOKENS)
@pytest.mark.slow
def test_the_full_stack_takes_a_step_and_undoes_it(token):
    compiled = Compiler(tabulate(open_coin(2), 2), 1, tokens=TOKENS[token])
    player = Player(compiled)
    for name in ("real", "simulated"):
        world = player.world(name, 0)
        memory = [part.register for part in world.memory]

        def steps(count, world=world):
            world.prepare()
            for _ in range(count):
                world.query()

        assert outcomes(partial(steps, 1), player.u1[:2]) == {(0b10,): 0.5, (0b11,): 0.5}
        assert outcomes(partial(steps, 2), player.u1, *memory) == {(0,) * (1 + len(memory)): 1}


@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.slow
def test_the_full_stack_shows_the_printed_leak(repaired):
    """A real token with 2^k signatures also rewinds whenever it lands on the same one again."""
    k, nonce_bits = 3, 2
    same = 2**-nonce_bits if repaired else 1
    real = 2**-k + (1 - 2**-k) * same / 2
    compiled = Compiler(
        HIDDEN_BIT, nonce_bits, repaired, lambda n, seed: IdealKey(n, 2, k, 24, seed)
    )
    found = script_value(qlp.distinguish(compiled), "ciphertext_probe")
    assert found == pytest.approx(abs(real - same))


@pytest.mark.parametrize("nonce_bits", [1, 3])
def test_forking_and_dc_unforg_fall_with_the_nonce(nonce_bits):
    compiled, chance = Compiler(COUNTER, nonce_bits), 2**-nonce_bits
    assert script_value(qlp.fork(compiled), "fork") == pytest.approx(chance)
    assert script_value(qlp.fork(compiled), "other_serial") == 0
    unbound = Compiler(COUNTER, nonce_bits, control="no_serial")
    assert script_value(qlp.fork(unbound), "other_serial") == pytest.approx(1)
    kept = ScriptedPlay(rules_of(qlp.dc_unforg(compiled)), ["ask 1", "copy all"])
    assert kept.value(0) == pytest.approx(1 - (1 - chance) ** 2)
    assert ScriptedPlay(rules_of(qlp.dc_unforg(compiled)), ["ask 1"]).value(0) == 0


def test_reflect_flips_where_the_index_has_no_entry():
    compiled = Compiler(COUNTER, 2)
    hybrid = simulated_hybrid(COUNTER, 2, Nonces(2))
    sim, g = Sim1(hybrid, compiled.certifier(0), compiled.wiring, 2, Nonces(2)), Register("g")
    answer, flag = Register("answer", 3), Register("flag")

    def circuit():
        flip(sim.i, 1)
        hadamard(sim.x)
        hybrid(sim.i, sim.x, answer, flag)
        xor(answer, Register("copy", 3))
        sim.reflect(g)

    assert outcomes(circuit, g, hybrid.ideal.G) == {(1, 0b00): 0.25, (0, 0b10): 0.75}


def test_the_simulated_program_never_evaluates_p_outside_the_leq_oracle():
    callers = set()

    class Watched(type(COUNTER)):
        def __call__(self, *arguments):
            callers.add(sys._getframe(1).f_globals["__name__"])
            return super().__call__(*arguments)

    world = Player(Compiler(Watched(**vars(COUNTER)), 1, tokens=TOKENS["ideal"])).world(
        "simulated", 0
    )
    apply(SparseState(), record(lambda: (world.prepare(), world.query())))
    assert callers == {"qlp_lab.paper.oracles.leq"}


@pytest.mark.slow
def test_the_protocol_adversary_picks_the_probe_from_its_menu():
    game = trust(qlp.distinguish(Compiler(HIDDEN_BIT, 3, repaired=False)))
    adversary = Protocol(rules_of(game))
    trained = train(ProtocolObjective(adversary, [0]), Schedule(steps=20, restarts=1))
    script = adversary.strategy(trained.best)
    assert "copy ciphertext" in script
    assert trained.history[0].value < 0.45 < ScriptedPlay(rules_of(game), script).value(1)
