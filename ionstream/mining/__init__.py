"""What is made from labeled records: baskets, files for rule miners, association rules and queries."""
