from kupon_app.shadow.reconciliation import ReconcileRequest, reconcile
from support.paper import close, load, write


def test_an_index_that_is_held_does_not_agree_on_the_one_close_that_it_has(app, tmp_path):
    folder = tmp_path / "input"
    write(folder / "own.toml", 'base = "OWN"', "[[index]]", 'code = "OWNTR"')
    write(folder / "opening.csv", "index,date,value", "OWNTR,2026-03-02,100")
    load(app, folder)
    close(app, "2026-03-02", without_data=True)
    close(app, "2026-03-04", without_data=True)
    file = write(tmp_path / "theirs.csv", "date,close", "2026-03-02,100", "2026-03-03,101", "2026-03-10,102")
    found = reconcile(app, ReconcileRequest(files=[file], index="OWNTR"))
    assert [(str(row.date), row.ours) for row in found.closes] == [("2026-03-02", 100), ("2026-03-03", None)]
    assert not found.ok and "ends on 2026-03-02" in found.notes[0]
