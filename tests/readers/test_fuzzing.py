from tests.readers.fuzzing import run_case


def test_mutated_files_end_in_an_instance_or_in_our_own_error(tmp_path):
    accepted = [run_case(seed, tmp_path) for seed in range(4000)]
    assert 400 < sum(accepted) < 3600
