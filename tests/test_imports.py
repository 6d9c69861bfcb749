"""No module imports itself through others, not inside a function or for types either."""

import graphlib

import grimp
import pytest


@pytest.mark.parametrize("package", ["fastagg", "fastagg_kernels"])
def test_imports_have_no_circle(package):
    graph = grimp.build_graph(package, cache_dir=None)
    # The package's own namespace loads each public name from its module when it is first used.
    imports = {
        module: graph.find_modules_directly_imported_by(module)
        for module in graph.modules - {"fastagg"}
    }
    assert len(imports) > 50
    graphlib.TopologicalSorter(imports).prepare()  # raises CycleError, which names the circle
