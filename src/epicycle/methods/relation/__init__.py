"""Tests of whether two series on the same equal steps are related. A NaN is a gap."""
