from scripts.simulate_nights import MISHAPS, simulate


def test_a_month_of_mishaps_lets_no_bad_level_out_and_holds_no_ordinary_night(tmp_path):
    counts = simulate(tmp_path, nights=24, seed=2, sizes={"IX": 20}, mishap_rate=0.5).counts
    assert {name.partition(":")[0] for name in counts if name.endswith("caught")} == set(MISHAPS)
    assert counts["bad levels out, beyond the limits"] == 0
    assert counts["good nights"] > 5
    assert counts["good nights held for an ordinary move"] == 0
    assert (counts["holidays"], counts["holidays that raised an alarm"]) == (1, 0)
