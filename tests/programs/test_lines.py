"""What passes between hep and a program."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest

import hep
from hep.core.errors import ProgramFailed
from tests.programs.support import ONE_POINT, run, write_program

BOX = [(-1, 2), (-3, 4)]
NOTE_HEADER = 'echo "$dim $budget $seed|$lower|$upper" >>heard\n'
pytestmark = pytest.mark.usefixtures("here")


def minimize(body, fun=lambda x: float(x @ x), bounds=BOX, **keywords):
    write_program("rival", body)
    return hep.minimize(fun, bounds, method="program", command="./rival", **{"budget": 10, "seed": 0} | keywords)


def heard():
    return Path("heard").read_text().splitlines()


def test_the_header_has_a_seed_that_follows_the_runs(here):
    write_program("rival", NOTE_HEADER + ONE_POINT)
    for name in "ab":
        run(here, "./rival", "seeds=3", name=name)
    assert heard()[:3] == heard()[3:]
    assert {line.split("|", 1)[1] for line in heard()} == {"-5.0 -5.0|5.0 5.0"}
    headers = {tuple(map(int, line.partition("|")[0].split())) for line in heard()}
    assert len(headers) == 3
    assert all((dim, budget) == (2, 50) and 0 < seed < 2**31 - 1 for dim, budget, seed in headers)


def test_values_come_with_all_digits_and_are_finite():
    values = iter([1 / 3, math.inf, math.nan, -math.inf, 0])
    result = minimize("echo 0 0 0 1 1 0 1 1; read f; echo $f >heard", lambda x: next(values))
    assert heard() == ["0.3333333333333333 1e+300 1e+300 -1e+300"]
    assert result.nfev == 4


def test_a_missing_bound_is_sent_as_a_far_one_and_x0_comes_first():
    result = minimize(NOTE_HEADER + ONE_POINT, bounds=[(-np.inf, np.inf), (0, 1)], x0=[0, 0])
    assert heard()[0].startswith("2 9 ") and heard()[0].endswith("|-21.0 0.0|21.0 1.0")
    assert (result.nfev, result.fun) == (2, 0)


def test_a_batch_that_passes_the_budget_is_cut_and_the_input_ends():
    result = minimize("echo 1 1 0.5 0 0 0; read f || echo ended >heard", budget=2)
    assert (result.nfev, result.fun, heard()) == (2, 0.25, ["ended"])


def test_blank_lines_crlf_and_a_last_line_without_an_end_are_read():
    result = minimize(r"printf '\n \r\n1\t1\r\n\r\n'; read f; printf '0.5 '; sleep 0.02; printf 0")
    assert (result.nfev, result.fun) == (2, 0.25)


def test_many_lines_may_be_written_before_any_answer_is_read():
    """Both pipes would be full several times over."""
    body = 'yes "$(yes 0.1234567 1 | head -100 | tr "\n" " ")" | head -200; head -200 | wc -w >heard'
    result = minimize(body, lambda rows: rows[:, 0] / 7, budget=10**6, vectorized=True)
    assert result.nfev == int(heard()[0]) == 20_000


def test_a_flood_of_errors_blocks_nothing_and_only_its_end_is_kept():
    with pytest.raises(ProgramFailed) as caught:
        minimize("seq 500000 >&2\n" + ONE_POINT + "exit 1")
    assert str(caught.value).endswith("  499999\n  500000") and len(str(caught.value)) < 500
    assert caught.value.result.nfev == 1


def test_start_again_gives_a_new_seed_and_what_is_left():
    body = NOTE_HEADER + '[ "$budget" -lt 3 ] || { echo 0 0 0 1 1 1; read f; }'
    assert minimize(body, start_again=True).nfev == 9
    headers = [line.partition("|")[0].split() for line in heard()]
    assert [budget for _, budget, _ in headers] == ["10", "7", "4", "1"]
    assert len({seed for _, _, seed in headers}) == 4


def test_a_checkpoint_answers_the_program_again():
    asked = []

    def stops_once(x):
        asked.append(x[0])
        if len(asked) == 9:
            raise KeyboardInterrupt
        return x[0]

    body = "for i in 9 8 7 6 5 4 3 2 1; do echo 0.$i 0; read f; done"
    with pytest.raises(KeyboardInterrupt):
        minimize(body, stops_once, checkpoint="kept")
    result = minimize(body, stops_once, checkpoint="kept")
    assert (result.nfev, result.fun, result.x[0]) == (9, 0.1, 0.1)
    assert len(asked) < 14  # a few stored points are evaluated again, as a check


@pytest.mark.slow
def test_a_slow_program_with_a_waiting_reader_is_left_alone(here):
    script = """
        import sys, threading
        threading.Thread(target=sys.stdin.buffer.raw.readall, daemon=True).start()
        threading.Event().wait(1.6)
        print(0, 0)
    """
    here.write("slow.py", script)
    assert hep.minimize(sum, BOX, method="program", command=f"{sys.executable} slow.py").nfev == 1
    assert minimize("exec 3<&0; cat <&3 >/dev/null & sleep 1.6; echo 0 0").nfev == 1
