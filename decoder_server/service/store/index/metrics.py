"""The metrics for each node. They come from the index, so a large fleet takes no memory."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from decoder_server.service.store.index.database import Database
from decoder_server.service.store.index.schema import SOUND

STATES = "whole", "partial", "mended"


class NodeMetrics(Collector):
    def __init__(self, database: Database) -> None:
        self.database = database

    def collect(self) -> Iterator[Metric]:
        pictures = CounterMetricFamily(
            "motecam_pictures", "Pictures stored", labels=["node", "state"]
        )
        lost = CounterMetricFamily(
            "motecam_lost_packets", "Packets known to be lost", labels=["node"]
        )
        heard = GaugeMetricFamily(
            "motecam_last_heard_timestamp_seconds", "When a packet last came", labels=["node"]
        )
        for row in self.database.rows(f"SELECT * FROM nodes WHERE last_heard AND {SOUND['nodes']}"):
            for state in filter(row.__getitem__, STATES):
                pictures.add_metric([row["name"], state], row[state])
            lost.add_metric([row["name"]], row["lost"])
            heard.add_metric([row["name"]], row["last_heard"])
        yield from (pictures, lost, heard)
