"""Rules for the source as a whole."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import grimp
from helpers import ROOT


def test_no_import_leads_in_a_circle():
    graph = grimp.build_graph("latticebridge", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in (ROOT / "latticebridge").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.name)
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}
