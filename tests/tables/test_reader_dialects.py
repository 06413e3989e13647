"""Any table, written in any dialect, reads back the same."""

import csv
import datetime
import io
import os
import random

import pytest

from spatial_demog.core import InputError, read_table
from spatial_demog.core.progress import Recorder
from spatial_demog.core.tables import splitting
from spatial_demog.core.tables.cutting import cut_lines

ROUNDS = int(os.environ.get("SPATIAL_DEMOG_ROUNDS", 60))
NAMES = [
    *("Évora", "São João", "Köln", "L'Aquila", "Napoli, città", "NA", "None", "Agliè"),
    *('The "Big" One', "a;b", "a|b", "two\nlines", "=1+1", "<script>", "District 9", "Forlì"),
]
HEADINGS = ["births", "Rate (%)", "Größe, km²", "pop_2020", "Men; all", "Income", "x", "Âge moyen"]
TITLES = [
    ["Population by area, sex and year; provisional"],
    ["Table 3"],
    ["Source:", "An office"],
    ["# exported 2024-01-31"],
    ["Last updated", "2024-01-31"],
]
NOTES = [
    ["Source: An office, 2024"],
    ["1) Figures are rounded; totals may differ"],
    ["© An office"],
    ["Note:", "provisional"],
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y"]


def invent(rng):
    """Columns as (name, kind, values). The first has a value in every row."""
    n = rng.choice([3, 5, 12, 40, 500])
    prefix = rng.choice(["0", "PT", "E0"])
    codes = [f"{prefix}{rng.randrange(1000):03d}" for _ in range(n)]
    days = [datetime.date(2000 + k % 20, 1 + k % 12, 13 + k % 15) for k in range(n)]
    keys = [("code", "text", codes), ("name", "text", rng.choices(NAMES, k=n))]
    columns = rng.sample(keys, rng.randint(1, 2))
    columns += [("year", "integer", [1990 + k % 30 for k in range(n)])] * rng.randint(0, 1)
    columns += [("day", "date", days)] * (rng.random() < 0.3)
    count = rng.randint(1, 5)
    years = [str(2015 + k) for k in range(count)]
    gaps = rng.choice([0, 0.1, 0.3])
    for name in rng.choice([years, rng.sample(HEADINGS, count), rng.sample(HEADINGS, count)]):
        digits, low = rng.choice([0, 0, 1, 2, 3]), rng.choice([0, 0, -1])
        values = [round(rng.uniform(low, 1) * 10 ** rng.randint(1, 7), digits) for _ in range(n)]
        values = [None if rng.random() < gaps else value for value in values]
        # One cell that shows which mark is which; without it a file is ambiguous.
        values[rng.randrange(n)] = round(7654321.125, digits)
        columns.append((name, digits, values))
    return columns


def write(rng, columns):
    separator = rng.choice(",;\t|")
    decimal = rng.choice(".,")
    group = rng.choice(["", "", {".": ",", ",": "."}[decimal], " ", "\xa0", "'"])
    missing = rng.choice(["", "", ":", ".", "-", "(NA)", "(D)", "**", "..", "NA", "-666666666"])
    flags, dates = rng.choice([[""], [""], ["", "", " p", " be"]]), rng.choice(DATES)

    def cell(kind, value):
        if value is None:
            return missing
        if isinstance(kind, str):
            return value.strftime(dates) if kind == "date" else str(value)
        text = f"{value:,.{kind}f}".translate({ord(","): group, ord("."): decimal})
        return text + rng.choice(flags)

    rows = [list(row) for row in zip(*([cell(k, v) for v in values] for _, k, values in columns))]
    for _ in range(rng.choice([0, 0, 2])):
        rows.insert(rng.randrange(len(rows) + 1), [])
    above = rng.sample(TITLES, rng.choice([0, 0, 1, 3]))
    below = rng.sample(NOTES, rng.choice([0, 0, 1, 3]))
    names = [name for name, _, _ in columns]
    units = [["" if isinstance(kind, str) else "(persons)" for _, kind, _ in columns]]
    gap = [[]] * rng.randint(0, 1)
    rows = above + gap + [names] + units * (rng.random() < 0.15) + rows + gap + below
    if rng.random() < 0.5:
        width = len(names) + rng.choice([0, 0, 1, 3])
        rows = [row + [""] * (width - len(row)) for row in rows]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    content = text.getvalue()[: rng.choice([None, -1])].replace(
        "\n", rng.choice(["\n", "\r\n", "\r"])
    )
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


@pytest.mark.parametrize("seed", range(10))
def test_a_table_reads_back_the_same(tmp_path, monkeypatch, seed):
    if seed % 2:
        # Large files are cut in blocks, and a cell of two lines may lie across a cut.
        monkeypatch.setattr(splitting, "_BLOCK", 500)
    for turn in range(ROUNDS):
        rng = random.Random(f"{seed} {turn}")
        columns = invent(rng)
        content = write(rng, columns)
        (tmp_path / "table.csv").write_bytes(content)
        table = read_table(tmp_path / "table.csv", progress=Recorder())
        found = {column.name: column.tolist() for column in table.columns}
        assert found == {name: values for name, _, values in columns}, content[:600]


def test_the_quick_cut_equals_the_csv_module():
    rng, compared = random.Random(1), 0
    pieces = ["", "a", "é", " ", "1234567", "12345678", "x" * 31, '"a,b"', '"', '""', ",", ","]
    for _ in range(20 * ROUNDS):
        lines = ["".join(rng.choices(pieces, k=rng.randrange(6))) for _ in range(rng.randint(1, 4))]
        block = cut_lines(lines, 0, ",")
        if block is not None:
            rows = list(csv.reader(lines, skipinitialspace=True))
            assert block.fields.tolist() == list(map(len, rows))
            cells = [block.cells[pick].strip() for pick in block.picks]
            assert cells == [cell.strip() for row in rows for cell in row]
            compared += 1
    assert compared > 3 * ROUNDS


def test_cells_that_differ_in_one_byte_stay_apart():
    cells = ["x" * size + end for size in range(80) for end in ("", "a", "b")] * 2
    block = cut_lines([",".join(cells)], 0, ",")
    assert [block.cells[pick] for pick in block.picks] == cells


def clean_columns(rng):
    """Columns whose values could be taken for headers, notes or totals."""
    n = rng.choice([1, 2, 3, 6, 30])
    towns = ["Fonte Nuova", "Bron", "Note", "Region: North", "Totale Monte", "Ay", "X", "NA", "Bee"]
    makers = [
        lambda k: k + 1,
        lambda k: rng.randrange(4),
        lambda k: rng.randrange(1800, 2400),
        lambda k: rng.randrange(10 ** rng.randint(1, 5)),
        lambda k: 2000 + k // 2,
        lambda k: round(rng.gauss(0, 1), 6),
        lambda k: rng.choice(["male", "female"]),
        lambda k: rng.choice(["15-19", "20-24", "under 15"]),
    ]
    first = rng.choice(
        [makers[0], lambda k: f"A{k}", lambda k: f"{towns[k % 9]}", lambda k: f"0{k}"]
    )
    names = rng.sample(["area", "year", "x", "y", "n", "value", "Total", "v1", "Key rate", "w"], 7)
    gaps = rng.choice([0, 0, 0.3])
    columns = {names[0]: [first(k) for k in range(n)]}
    columns[names[1]] = list(map(rng.choice(makers[:6]), range(n)))
    for name in names[2 : rng.randint(2, 7)]:
        make = rng.choice(makers)
        columns[name] = [None if rng.random() < gaps else make(k) for k in range(n)]
    return columns


@pytest.mark.parametrize("seed", range(5))
def test_a_clean_file_loses_nothing_to_the_search_for_titles_and_notes(tmp_path, seed):
    for turn in range(2 * ROUNDS):
        columns = clean_columns(random.Random(f"{seed} {turn}"))
        with open(tmp_path / "table.csv", "w", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values())])
        table = read_table(tmp_path / "table.csv", progress=Recorder())
        assert {column.name: column.tolist() for column in table.columns} == columns


@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_file_is_read_or_refused_in_plain_words(tmp_path, seed):
    pieces = [b'"', b",", b";", b"\n", b"\t", b"\0", b"\xff", b"\xe9", b"-", b" ", b"1e999", b"\\"]
    outcomes = set()
    for turn in range(ROUNDS):
        rng = random.Random(f"{seed} {turn}")
        content = bytearray(write(rng, invent(rng))[: rng.choice([8, 40, 200, 2000])])
        for _ in range(rng.randint(1, 8)):
            place = rng.randrange(len(content) + 1)
            content[place : place + rng.randint(0, 9)] = rng.choice(pieces)
        (tmp_path / "table.csv").write_bytes(content)
        try:
            table = read_table(tmp_path / "table.csv", progress=Recorder())
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert {len(column.tolist()) for column in table.columns} == {len(table)}
        assert len({name.casefold() for name in table.names}) == len(table.names)
    assert outcomes == {"read", "refused"}
