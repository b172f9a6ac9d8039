"""A short run of tests/fuzz.py."""

import fuzz


def test_damaged_text_is_read_or_refused(tmp_path):
    outcomes = {fuzz.attempt(number, tmp_path) for number in range(400)}
    assert outcomes == {(reader, end) for reader in fuzz.originals() for end in ("read", "refused")}
