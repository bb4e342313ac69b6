"""What counts as free under a control group's limit."""

from rim_dolfinx._parallel.cgroups import free_bytes

GB = 10**9


def group_with(folder, **files):
    for name, content in files.items():
        (folder / f"memory.{name}").write_text(f"{content}\n")
    return folder


def test_reclaimable_slab_is_free_and_other_slab_is_not(tmp_path):
    stat = f"inactive_file {GB}\nslab_reclaimable {4 * GB}\nslab_unreclaimable {GB}\nslab {5 * GB}"
    assert free_bytes(group_with(tmp_path, max=8 * GB, current=7 * GB, stat=stat)) == 6 * GB


def test_the_threshold_for_throttling_is_no_limit(tmp_path):
    assert free_bytes(group_with(tmp_path, max="max", high=GB, current=2 * GB)) is None
    assert free_bytes(group_with(tmp_path, max=5 * GB)) == 3 * GB
