"""The table reader: its speed beside pandas, and its reading of the offices' downloads."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import harness
import numpy as np
import pandas as pd

from spatial_demog.core import read_table
from spatial_demog.core.ids import id_text
from spatial_demog.core.progress import Recorder

ROWS = 1_000_000
# What pandas has to be told of each file, and the reader finds by itself.
DIALECTS: dict[str, dict[str, Any]] = {
    "Plain: commas, UTF-8": {},
    "An office's: title, footnote, semicolons, quotes, `1.234,5`, `:`, Windows-1252": {
        "sep": ";",
        "decimal": ",",
        "thousands": ".",
        "na_values": [":"],
        "encoding": "cp1252",
        "skiprows": 2,
        "nrows": ROWS,
    },
}


def write(path: Path, office: bool) -> None:
    """A long table of 20,000 areas and 50 years, with a count, a population and a rate."""
    generator = np.random.default_rng(1)
    women = generator.lognormal(9, 1.2, ROWS).astype(int) + 1
    births = generator.poisson(0.05 * women)
    swap = str.maketrans(",.", ".,")
    with path.open("w", encoding="cp1252" if office else "utf-8") as file:
        names = "code,name,year,births,women,rate\n"
        file.write("Births by area\n\n" + names.replace(",", ";") if office else names)
        for row, (count, size) in enumerate(zip(births.tolist(), women.tolist())):
            area, year, rate = row // 50, 1971 + row % 50, 1000 * count / size
            if office:
                numbers = f"{count:,};{size:,};" + (f"{rate:,.4f}" if count else ":")
                file.write(f'"{area:05d}";"Città {area}";{year};{numbers.translate(swap)}\n')
            else:
                file.write(f"{area:05d},Città {area},{year},{count},{size},{rate:.4f}\n")
        file.write("Source: simulated\n" if office else "")


def timed(read: Callable[[], Any]) -> harness.Measure:
    """The least time of three readings, and a digest of each column."""

    def work() -> tuple[float, list[int]]:
        start = time.process_time()
        frame = read()
        seconds = time.process_time() - start
        columns = (frame[name] for name in frame)
        alike = (each if each.dtype == object else each.astype(float).round(6) for each in columns)
        return seconds, [int(pd.util.hash_pandas_object(each).sum()) for each in alike]

    return min((harness.measure(work) for _ in range(3)), key=lambda each: each.value[0])


def speed(path: Path, label: str, options: dict[str, Any]) -> list[str]:
    """One row of the table of times."""
    harness.measure(lambda: write(path, bool(options)))
    ours = timed(lambda: read_table(path, progress=Recorder()).to_frame())
    peer = timed(lambda: pd.read_csv(path, dtype={"code": str}, **options))
    return [
        label,
        f"{path.stat().st_size / 1e6:.0f} MB",
        *(f"{harness.seconds(m.value[0])}, {m.megabytes:,.0f} MB" for m in (ours, peer)),
        "yes" if ours.value[1] == peer.value[1] else "no",
    ]


def downloads() -> str:
    """How many of the known row counts and cells the reader gets, given only the files."""
    folder = harness.DATA / "raw_downloads"
    spots = pd.read_csv(folder / "EXPECTED.csv", dtype=str, keep_default_na=False)
    counts = pd.read_csv(folder / "ROWS.csv")
    rows = cells = 0
    for name, count in counts.to_numpy():
        table = read_table(folder / name, progress=Recorder())
        rows += len(table) == count
        for spot in spots[spots.file == name].itertuples():
            parts = zip(*(table.column(field).tolist() for field in spot.key_field.split("|")))
            row = ["|".join(map(id_text, each)) for each in parts].index(spot.key)
            cells += id_text(table.column(spot.field).tolist()[row]) == spot.value
    return (
        "Of the downloads from ISTAT, Italy's finance ministry, Eurostat, the BEA, the US Census "
        f"Bureau and the Bundeswahlleiterin, read with no option, {rows} of {len(counts)} row "
        f"counts and {cells} of {len(spots)} known cells are right."
    )


def main() -> None:
    """Measure, and write the section."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [speed(Path(folder) / "table.csv", *each) for each in DIALECTS.items()]
    header = ["File", "Size", "`read_table`", "`pandas.read_csv`", "Same values"]
    harness.publish(
        "Tables",
        "A million rows of six columns, at the best of three runs. pandas is told the dialect, "
        "and the reader is not. Writing the layer in QGIS is not included.",
        harness.table(header, rows),
        downloads(),
    )


if __name__ == "__main__":
    main()
