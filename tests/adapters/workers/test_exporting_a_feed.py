import polars as pl

from indexledger._commands.feed import effects


def test_a_daily_feed_is_exported_a_stretch_of_days_at_a_time(ledger, write, tmp_path, monkeypatch):
    days = [f"2024-01-{day:02}" for day in range(1, 13)]
    for day in days:
        ledger.import_file(write(f"instrument,date,close\nA,{day},10\nB,{day},20\n"), known_at="period")
    ledger.import_file(
        write(f"instrument,date,close\nA,{days[1]},11\nB,{days[9]},21\n"), known_at="2024-02-01"
    )
    monkeypatch.setattr(effects, "_BYTES_A_BATCH", 5_000)
    ranges = effects.PeriodRanges()
    for entry in ledger._session.prefix().entries:
        ranges.add(entry)
    assert len(list(ranges.cut(2_500))) > 3
    ledger.export(tmp_path / "values.parquet")
    rows = pl.read_parquet(tmp_path / "values.parquet")
    found = rows.select("series", "period", "value", pl.col("known_to").is_null()).rows()
    ended = {("A:close", days[1]), ("B:close", days[9])}
    firsts = [
        (name, day, value, (name, day) not in ended)
        for name, value in (("A:close", 10), ("B:close", 20))
        for day in days
    ]
    assert sorted(found) == sorted([*firsts, ("A:close", days[1], 11, True), ("B:close", days[9], 21, True)])
