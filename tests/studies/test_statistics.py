import numpy as np
import pytest

from glucast.studies.statistics import anova_p, mean_sd, paired_t_p, wilcoxon_p

# Student's data on extra sleep under two drugs (1908). The expected p-values are those of R's t.test and aov.
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def test_the_paired_t_test_gives_students_result_and_skips_broken_pairs():
    assert paired_t_p([*FIRST, np.nan], [*SECOND, 50]) == pytest.approx(0.002833, abs=1e-6)


def test_anova_gives_the_textbook_result():
    assert anova_p([*FIRST, np.nan], SECOND) == pytest.approx(0.07919, abs=1e-5)


def test_wilcoxon_counts_the_sign_patterns_that_are_as_extreme():
    assert wilcoxon_p([1, 2, 3, 4, 5, 6], np.zeros(6)) == pytest.approx(2 / 64)
    assert wilcoxon_p([-1, 2, 3, 4, 5, 6], np.zeros(6)) == pytest.approx(4 / 64)


def test_wilcoxon_refuses_pairs_too_few_ever_to_be_significant():
    assert np.isnan(wilcoxon_p([0, 1, 2, 3, 4, 5], np.zeros(6)))  # at best 2 / 32


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", [paired_t_p, wilcoxon_p, anova_p])
@pytest.mark.parametrize("values", [[], [1.0], [2.0, 2.0, 2.0]])
def test_too_little_to_test_gives_no_p_value(test, values):
    assert np.isnan(test(values, values))


def test_spread_is_the_samples_standard_deviation():
    assert [mean_sd(values) for values in ([1, 2, 3, np.nan], [4], [])] == ["2.00 ± 1.00", "4.00", "–"]
