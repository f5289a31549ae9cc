from ms2rank.output.report.keys import feature_keys


def keys_of(name, checksum, *queries, score=1.0):
    run = {"inputs": [{"role": "spectra", "name": name, "sha256": checksum}]} if checksum else {}
    return feature_keys(run, [{"file": name, "query": query, "score": score} for query in queries])


def test_a_key_follows_the_content_of_the_file_and_not_its_name_or_result():
    assert keys_of("a.mgf", "1" * 64, "7") == keys_of("b.mgf", "1" * 64, "7", score=2.0) == ["1" * 16 + ":7"]
    assert keys_of("a.mgf", "2" * 64, "7") != keys_of("a.mgf", "1" * 64, "7")


def test_queries_with_one_id_get_different_keys():
    assert len(set(keys_of("a.mgf", "1" * 64, "7", "7", "7.2", "8"))) == 4


def test_spectra_from_memory_share_a_key_only_if_they_gave_the_same_result():
    assert keys_of("", None, "1") == keys_of("", None, "1") != keys_of("", None, "1", score=2.0)
