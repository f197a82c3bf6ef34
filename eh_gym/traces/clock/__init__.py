"""Finding a table's time, and putting its rows on an even clock."""
