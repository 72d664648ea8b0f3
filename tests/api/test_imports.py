"""No module imports itself by way of others, not even for its types."""

import networkx
import pytest

from qguard_core.build import PACKAGES


def test_there_is_no_circle_of_imports():
    grimp = pytest.importorskip("grimp")  # it comes with import-linter
    found = grimp.build_graph(*PACKAGES, cache_dir=None)
    graph = networkx.DiGraph({m: found.find_modules_directly_imported_by(m) for m in found.modules})
    assert graph.number_of_edges() > 1_000
    assert [each for each in networkx.strongly_connected_components(graph) if len(each) > 1] == []
