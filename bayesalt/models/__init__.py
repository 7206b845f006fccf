"""The models: data and parts put together, and the verbs that fit them."""
