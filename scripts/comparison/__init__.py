"""Compares allocators: plan the runs, measure them, judge the samples, and report."""
