"""The values that everything else is made of: ids, periods, instants, decimals and observations."""
