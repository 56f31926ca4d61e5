import numpy as np
import pytest

from blest.errors import UsageError
from blest.study.trials import Subject, run_study
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder


def study(subject, draws, runs):
    return run_study([subject], [draws], runs, 0, 0.95, lambda *_: None)


def test_the_calibrated_method_beats_the_ratio_form():
    rows = study(Subject("", Ising(4, 0.44)), 3000, 20)
    energy = {row.estimator: row for row in rows if row.observable == "energy"}
    calibrated = energy["calibrated, known Z"]
    assert calibrated.gain > 3 * energy["ratio, known Z"].gain
    assert calibrated.coverage >= 0.85


def test_a_study_of_fields_completes_its_points_and_beats_mbar():
    ladder = Ladder(Ising(4, 0), [0.3, 0.4], [-0.2, 0.2])
    rows = study(Subject("", ladder, at=["h=0.1"]), 500, 10)
    scans = [row for row in rows if (row.estimator, row.observable) == ("scan", "m")]
    assert [(row.beta, row.h) for row in scans] == [(0.3, 0.1), (0.4, 0.1)]
    assert scans[1].exact == Ising(4, 0.4, field=0.1).exact().means["m"]
    assert scans[1].gain > 2
    assert np.mean([row.coverage for row in rows if row.estimator == "scan"]) > 0.85


def test_a_point_may_name_only_what_varies():
    with pytest.raises(UsageError, match="'h', which is no parameter"):
        study(Subject("", Ladder(Ising(4, 0), [0.3, 0.4]), at=["h=1"]), 10, 2)


def test_evaluated_states_reach_the_analysis():
    def error_of_log_z(evaluated):
        rows = study(Subject("", Ising(4, 0.3, True, evaluated=evaluated), chain=True), 5000, 10)
        return next(row.rms_error for row in rows if row.observable == "log Z")

    assert error_of_log_z(True) < error_of_log_z(False)
