import pytest

from rim_dolfinx._kernel import native

collect_ignore_glob = [] if native else ["test_*.py"]


@pytest.fixture(params=[2, 4, 8], ids=["SSE2", "AVX2", "AVX-512"])
def registers(request):
    """Each set of instructions in turn, as far as this processor has them."""
    before = native.limit_registers(request.param)
    yield
    native.limit_registers(before)
