"""The day's acts, one fact or deal at a time. Each can show its effect before it is recorded."""
