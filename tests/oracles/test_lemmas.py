"""The lemma experiments at their smallest, each beside a broken twin."""

import lemmas
import pytest

from qlp_lab.circuits import xor
from qlp_lab.oracles.compressed import CompressedOracle, decomp


class NeverRecompresses(CompressedOracle):
    def __call__(self, address, out):
        with self.D.at(*address) as cell:
            decomp(cell)
            return xor(cell.value, out)


def test_a_query_permutes_the_basis():
    assert lemmas.query_behaviour(2) < 1e-12
    assert lemmas.query_behaviour(2, NeverRecompresses) > 1


def test_renaming():
    assert lemmas.renaming(2) < 1e-12
    assert lemmas.renaming(2, switch=False) > 1


@pytest.mark.parametrize(("hidden_bits", "known_bits"), [(0, 1), (0, 3), (1, 2)])
def test_the_decomp_bound_is_tight_and_the_proofs_last_line_is_false(hidden_bits, known_bits):
    overlap, N = lemmas.least_overlap(hidden_bits, known_bits), 2**known_bits
    assert 1 - overlap**2 == pytest.approx(2 / N - 1 / N**2)
    assert overlap**2 == pytest.approx((1 - 1 / N) ** 2)
    assert overlap**2 < 1 - 1 / N


def test_zhandrys_lemma_is_tight():
    assert 0.49 < lemmas.recording_gap(2, queries=1) <= 0.5 + 1e-9


def test_chaining_holds_where_it_says_something():
    found, bound = lemmas.chaining_failure(4, queries=1)
    assert 0.01 < found <= bound < 8 / 16
    assert lemmas.chaining_failure(4, queries=1, recorded=lambda x, y: 0)[0] > 0.4
