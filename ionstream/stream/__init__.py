"""Move particles and their labels through Kafka: topics, sources, the Faust worker, the sink and a broker to try."""
