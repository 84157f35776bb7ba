"""Reading what was published: closes, intraday values, bases and exports."""
