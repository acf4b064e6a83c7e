"""Training the model `learned`: the corpus, simulated outbreaks, examples, and gradient descent."""
