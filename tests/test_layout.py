"""Rules for the source as a whole."""

from graphlib import TopologicalSorter

import grimp


def test_no_import_leads_in_a_circle():
    graph = grimp.build_graph("latticebridge", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
