"""What is public: each module reads one thing from the log, and writes its files."""
