"""The shapes of a table of cases: wide, line list, report dates, running totals, rolling sums and rates."""
