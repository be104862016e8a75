"""Kafka itself: connections, clients, topics and the formats of messages."""
