"""Each benchmark runs us and a peer in one run, and checks that the answers are equal."""
