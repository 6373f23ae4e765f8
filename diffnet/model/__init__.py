"""The mathematics: covariances, the paper's loss and its gradient, penalties, and checks of any answer."""
