from bench.gates import PAGE, page_with, read_rows


def test_the_page_shows_every_gate_as_it_is():
    rows, text = read_rows(), PAGE.read_text("utf-8")
    assert page_with(rows) == text, "run: python -m bench.gates"
    assert all(f"| {row['case']} |" in text for row in rows)
