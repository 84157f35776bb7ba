"""Pure bond arithmetic: schedules, yields, the calendar, rating scales and the curve."""
