"""A made-up bond market, written as an input folder. It serves the demo, the benchmark and the tests."""

from kupon.demo.folder import write_market
from kupon.demo.spec import DEMO, SMALL, BadDeal, Market, MarketSpec, StoryEvent

__all__ = ["DEMO", "SMALL", "BadDeal", "Market", "MarketSpec", "StoryEvent", "write_market"]
