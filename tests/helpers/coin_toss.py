"""The market of the hand calculations: a stock that gains 1.25 or 0.85, and cash, for two periods.

The stock's mean gain is 1.05, its variance 0.04, and its second moment 1.1425.
"""

import numpy as np

G = np.array([[1.05, 1.0]] * 2)
SIGMA = np.array([[[0.04, 0], [0, 0]]] * 2)
M = np.array([[[1.1425, 1.05], [1.05, 1.0]]] * 2)
TERMINAL = np.array([0.0, 1.0])
X0 = np.array([0.0, 1.0])
PATHS = np.array([[[a, 1.0], [b, 1.0]] for a in (1.25, 0.85) for b in (1.25, 0.85)])
# Buy 0.5 of the stock and hold it, which gives this plan
U = np.array([[0.5, -0.5], [0, 0]])
Y = np.array([[0.5, 0.5], [0.525, 0.5]])
# Sell 1 of the stock for each unit of surprise
THETA = np.array([[-1.0, 0], [1.0, 0]])
