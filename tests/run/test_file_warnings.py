import json
import shutil

import ms2rank


def test_a_warning_about_a_file_reaches_the_record_the_report_and_its_rows(quirks, tmp_path):
    (folder := tmp_path / "private").mkdir()
    for name in ("negative-as-positive.mgf", "clean.mgf", "empty.mgf"):
        shutil.copy(quirks / name, folder)
    options = {"db": quirks / "compounds.tsv", "scorer": "fragments", "top": 1, "jobs": 1}
    for _ in range(2):  # a second run in one process hears of them again
        table = ms2rank.identify(folder, output=tmp_path / "out.tsv", report=tmp_path / "out.html", **options)
        empty, polarity = json.loads((tmp_path / "out.tsv.run.json").read_text())["warnings"]
    assert empty == {"file": str(folder / "empty.mgf"), "message": "left out: no spectra: the file is empty"}
    assert "--polarity neg" in polarity["message"]
    assert [polarity["message"] in row["message"] for row in table] == [False, False, True]
    page = (tmp_path / "out.html").read_text("utf-8")
    assert '{"file":"negative-as-positive.mgf","message":"the spectra are marked as positive' in page
    assert "private" not in page.split('id="index"')[1]
