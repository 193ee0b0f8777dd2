"""Commands about a series: its levels, vintages, revisions and bases."""
