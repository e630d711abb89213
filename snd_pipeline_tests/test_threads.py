import pytest

from snd_pipeline.threads import hand_over


def test_each_taker_gets_every_item_in_order():
    first, second = [], []
    hand_over(range(200), first.append, second.append)
    assert first == second == list(range(200))


@pytest.mark.parametrize("items", [[0, 1, 2], [1, 2, 0]])
def test_a_takers_error_is_raised(items):
    with pytest.raises(ZeroDivisionError):
        hand_over(items, lambda item: 1 / item)
