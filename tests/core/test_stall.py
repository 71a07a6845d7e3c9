from hullcert.core import StallRule


def test_it_stalls_once_the_last_steps_have_not_halved_the_error():
    rule = StallRule(2)
    assert [rule.note(error) for error in (8, 9, 3, 2.9, 1.4, 1.45)] == [False] * 6
    assert (rule.note(5), rule.least, rule.steps) == (True, 1.4, 7)


def test_its_patience_can_grow_with_the_steps():
    errors = [2.0**-step for step in range(10)] + [1] * 20
    rule = StallRule(1, 0.9, tail=0.5)
    assert [rule.note(error) for error in errors].index(True) == 19


def test_no_progress_from_zero_or_from_nan_is_a_stall():
    for error in (0, float("nan")):
        rule = StallRule(1)
        assert [rule.note(error), rule.note(error)] == [False, True]
