import math

import pytest

pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

from ms2rank.training.listwise import Choice, fit_choices


def test_a_weight_is_the_log_odds_of_the_choices():
    marked = {"mark": 1.0}
    choices = [Choice([marked, {}], weight=300), Choice([{}, marked], weight=100)]
    assert fit_choices(choices, penalty=1e-6) == {"mark": pytest.approx(math.log(3), abs=1e-3)}


def test_an_offset_counts_as_so_many_equal_options():
    marked = {"mark": 1.0}
    listed = [Choice([marked, {}, {}, {}]), Choice([{}, marked])]
    counted = [Choice([marked, {}], offsets=[0.0, math.log(3)]), listed[1]]
    assert fit_choices(listed, penalty=0.1) == fit_choices(counted, penalty=0.1) != {"mark": 0.0}
