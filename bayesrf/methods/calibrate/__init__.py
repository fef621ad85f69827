"""Simulated stations, inverted and scored: do the intervals hold the truth?"""
