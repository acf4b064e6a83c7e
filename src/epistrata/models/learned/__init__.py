"""The model `learned`: a small neural network, trained on past outbreaks. Forecasting needs no TensorFlow."""
