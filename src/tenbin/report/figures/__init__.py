"""The figures of a report, in Japanese and English."""
