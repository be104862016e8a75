"""The live page: what it knows (board), its routes, and its files (static/). It knows nothing of Kafka."""
