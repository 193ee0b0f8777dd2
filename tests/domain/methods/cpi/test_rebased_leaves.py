from pytest import approx


def test_a_leaf_is_never_compared_across_a_rebasing_that_left_its_link_period_behind(ledger, record, write):
    record("A,2020-01,204", "A,2020-02,208", base="2010=100", known_at="2020-03-01")
    record("A,2020-02,104", base="2015=100", known_at="2020-04-01")
    record("B,2020-01,50", "B,2020-02,54", known_at="period")
    nodes = "".join(f"K,2020-01,{node}\n" for node in ("all,,", "A,all,1", "B,all,1"))
    ledger.import_file(write("basket,link_period,node,parent,weight\n" + nodes), known_at="period")
    keys = 'id = "IX"\nmethod = "weighted"\nbasket = "K"\nbase_period = "2020-01"'
    ledger.define(write(f"[[index]]\n{keys}", "index.toml"))
    levels = ledger.as_of().levels("IX")
    # B alone, since 104 / 204 would show A as halved.
    assert levels.values == approx([100, 100 * 54 / 50])
    assert levels.column("status")[-1] == "calculated imputed"
