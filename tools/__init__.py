"""Commands that build and publish the course. They run from a checkout and are not installed."""
