import numpy as np
import pandas as pd
import pytest

from spatial_demog.core import InputError
from spatial_demog.core.ids import check_unique, match_ids
from spatial_demog.core.pairing import pair_fields, pair_some_fields
from spatial_demog.core.progress import Recorder

SPELLINGS = [1001, "01001", 1001.0, " 01001", "1001.0", np.int64(1001), "'01001", '="01001"']


@pytest.mark.parametrize("area", SPELLINGS)
def test_ids_match_as_a_person_would_match_them(area):
    assert match_ids(["7", area], SPELLINGS).rows.tolist() == [1] * len(SPELLINGS)


def test_case_spacing_and_the_coding_of_accents_are_set_aside():
    table = ["pt111", "São\xa0 Paulo", "Sa\u0303o Paulo", "Sao Paulo"]
    assert match_ids(["PT111", "São Paulo"], table).rows.tolist() == [0, 1, 1, -1]


def test_two_areas_are_never_made_the_same():
    assert match_ids(["01", "001", "2"], ["001", "01", 1, "02"]).rows.tolist() == [1, 0, -1, 2]
    assert match_ids(["001"], ["01", "001"], unique=True).rows.tolist() == [-1, 0]


@pytest.mark.parametrize(
    ("area", "other"),
    [("1E5", "100000"), ("1.10", "1.1"), ("9007199254740993", "9007199254740992"), ("0", "")],
)
def test_codes_are_not_taken_for_quantities(area, other):
    assert match_ids([area], [other]).rows.tolist() == [-1]


def test_missing_values_name_no_area_but_namibia_does():
    match = match_ids(["NA", "None", "nan"], [None, np.nan, pd.NA, "NA", "None"])
    assert match.rows.tolist() == [-1, -1, -1, 0, 1]


def test_both_sides_are_reported_with_examples():
    log = Recorder()
    match_ids(["A", "B", "C"], ["A", "X", "X"]).report(log, "code")
    assert "2 of 3 areas have no rows in the table (B, C)" in log.warnings[0]
    assert "2 of 3 rows" in log.warnings[1] and "1 in all: X" in log.warnings[1]
    with pytest.raises(InputError, match=r'\(X\) matches an area \(A\).*"code"'):
        match_ids(["A"], ["X"]).report(log, "code")


@pytest.mark.parametrize(
    ("ids", "message"), [(["A", 1, 1.0, "A "], "2 in all: 1, A"), (["A", None, " "], "2 of 3")]
)
def test_duplicate_and_empty_ids_are_refused(ids, message):
    with pytest.raises(InputError, match=message):
        check_unique(ids, "code")


@pytest.mark.parametrize(
    ("fields", "partners", "expected", "how"),
    [
        ("b_2020 b_2021", "p_2021 p_2020", "p_2020 p_2021", "period"),
        ("b_2020 b_2021", "pop21 pop20", "pop20 pop21", "period"),
        ("b1 b2", "p2 p1", "p1 p2", "period"),
        ("pci gini", "gini_se pci_se", "pci_se gini_se", "name"),
        ("arpr arpr_n", "arpr_n_se arpr_se", "arpr_se arpr_n_se", "name"),
        ("pci_est gini_est", "seGini sePci", "sePci seGini", "name"),
        ("a b", "y x", "y x", "position"),
    ],
)
def test_fields_pair_up_and_the_log_says_how(fields, partners, expected, how):
    log = Recorder()
    assert pair_fields(fields.split(), partners.split(), "exposure", log) == expected.split()
    assert f"by {how}: {fields.split()[0]} with {expected.split()[0]}" in log.notes[0]
    assert not log.warnings


def test_lagged_exposures_keep_their_order_with_a_warning():
    log = Recorder()
    partners = ["p_2019", "p_2020"]
    assert pair_fields(["b_2020", "b_2021"], partners, "exposure", log) == partners
    assert "in the order chosen" in log.warnings[0]


def test_a_field_without_a_partner_is_named():
    with pytest.raises(InputError, match="none goes with b_2021"):
        pair_fields(["b_2020", "b_2021", "b_2022"], ["p_2020", "p_2022"], "exposure")
    assert pair_some_fields(["age", "pci"], ["pci_se"], "error") == {"pci": "pci_se"}
    with pytest.raises(InputError, match="other belongs to"):
        pair_some_fields(["age", "pci"], ["other"], "error")
