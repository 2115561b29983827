"""From a sweep file to a validated sweep."""
