"""What a model is: parameters, observations, a prior and a life distribution."""
