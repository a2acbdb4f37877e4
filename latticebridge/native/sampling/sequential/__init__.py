"""Sequential Monte Carlo over a fiber, which estimates its size and needs no Markov basis."""
