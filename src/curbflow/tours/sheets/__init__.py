"""Read an operator's tables of orders, depots and bays."""
