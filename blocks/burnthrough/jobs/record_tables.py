"""Which block of a search each of its tables comes from."""

from burnthrough.core.records import array_name
from burnthrough.runtime.check import build, in_order, producers
from burnthrough.runtime.flowgraph import Flowgraph

TABLES = ("targets", "jammers", "detections", "tracks", "rejected", "platform")


def tables_of(graph: Flowgraph) -> dict[str, str]:
    """The tables that a search makes, each with the last block that adds it."""
    return {
        records: name
        for name in in_order(graph)
        for adds in [build(graph, name).adds]
        for records in TABLES
        if array_name(records) in adds
    }


def connect_tables(graph: Flowgraph) -> Flowgraph:
    """Feed each unconnected sink that is named after a table, or remove it if there is none."""
    makers = tables_of(graph)
    for records in TABLES:
        if records in graph.blocks and not producers(graph, records):
            if records in makers:
                graph.connect(makers[records], records)
            else:
                graph.remove(records)
    return graph
