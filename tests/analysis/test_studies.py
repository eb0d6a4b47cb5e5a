import numpy as np
import pytest

from creditais import InputError, load_run, load_study, study
from creditais.analysis.replications import Replications, study_rows
from tests import books


def replications(values, seconds):
    estimates = np.stack([values, np.ones_like(values), values - 1, values + 1], axis=-1)[:, None]
    ones = np.ones(len(values))
    return Replications(estimates, ones, seconds * ones, 1000 * ones, 0 * ones)


def test_the_ratio_and_its_interval_on_known_variances():
    rng, reference, covered = (
        np.random.default_rng(1),
        [{"name": "es", "alpha": 0.9, "value": 0.0, "se": 0.0}],
        [],
    )
    for _ in range(300):
        methods = {
            "crude": replications(rng.normal(0, 10, 100), 1),
            "auto": replications(rng.normal(0, 1, 100), 4),
        }
        row = study_rows(reference, methods)[1]
        covered.append((row["ratio_low"] <= 100 <= row["ratio_high"], row["coverage"]))
        assert row["ratio_per_second"] == pytest.approx(row["variance_ratio"] / 4)
    np.testing.assert_allclose(np.mean(covered, axis=0), [0.95, 0.683], atol=0.03)


def test_a_study_of_a_book_is_stored_and_repeatable(tmp_path):
    options = {
        "thresholds": [40, 297],
        "methods": ["auto", "literal"],
        "replications": 12,
        "samples": 4000,
        "seed": 1,
    }
    result = study(books.book("hedged"), **options)
    rows = {(row["method"], row["name"], row.get("threshold")): row for row in result.rows}
    far, p = rows["auto", "tail_probability", 297], books.level("hedged", 0.9999)["p_above_var"]
    assert abs(far["mean"] - p) < 4 * far["sd"] / np.sqrt(12)
    assert far["crude_variance"] == "p(1-p)/n"
    assert far["variance_ratio"] == pytest.approx(p / 4000 / far["sd"] ** 2, rel=0.03)
    assert rows["auto", "tail_probability", 40]["crude_variance"] == "replications"
    assert rows["auto", "es", None]["ratio_low"] > 50
    result.save(tmp_path / "study.h5")
    np.testing.assert_equal(load_study(tmp_path / "study.h5").summary(), result.summary())
    with pytest.raises(InputError, match="holds a study"):
        load_run(tmp_path / "study.h5")
    again = study(books.book("hedged"), threads=1, **options)
    np.testing.assert_equal(again.methods["auto"].estimates, result.methods["auto"].estimates)


@pytest.mark.parametrize("options", [{"methods": "quick"}, {"replications": 1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=str(*options.values())):
        study(books.book("hedged"), **options)
