import io

import networkx

from tests.support import network_of, run


def test_networkx_reads_the_links_that_the_nodes_have():
    keys = {"nodes": 15, "methods": ["ssa"], "queries": {"count": 0}}
    rows = run(**keys, graphs=True)
    assert sorted(rows.files) == ["graphs/ssa-build.graphml", "graphs/ssa-steady.graphml"]
    graph = networkx.read_graphml(io.BytesIO(rows.files["graphs/ssa-steady.graphml"]), node_type=int)
    with network_of("ssa", 15) as network:
        for node, runtime in network.engine.nodes.items():
            assert sorted(graph.successors(node)) == runtime.protocol.neighbours
            assert graph.nodes[node]["labels"] == runtime.protocol.labels[0]
    assert not run(**keys).files
