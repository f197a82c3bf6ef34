"""`evaluate`: an agent's long-run averages, from its Markov chain."""
