"""Markov bases from structure."""
