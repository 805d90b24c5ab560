"""What the formats with a row on each line share: separators, headers, summaries and a line cut short."""
