"""What a sweep found, as findings, figures and tables."""
