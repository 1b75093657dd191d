"""Numbers in tables."""

import contactscale as cs


def test_a_comma_after_grouping_spaces_is_decimal(tmp_path):
    (path := tmp_path / "counts.csv").write_text("id;users\na;4 408,123\nb;789,123\n")
    assert cs.tables.read_table(path).numbers("users", whole=True).tolist() == [4408.123, 789.123]
