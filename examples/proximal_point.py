"""The stochastic proximal point method, as the split gradient flow of a logistic regression.

The loss F is a sum of batch losses F_l. With A_l = grad F_l and one of s batches drawn, a step of the scheme
is w_new = argmin s F_l(v) + |v - w|^2 / (2 h). It is implicit, so no step size makes it diverge.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

import parsplit

# Data: noisy labels from a linear rule.
samples, features, batches, ridge = 400, 5, 10, 0.05
random = np.random.default_rng(0)
X = random.normal(size=(samples, features))
y = random.random(samples) < expit(X @ random.normal(size=features))


def batch_term(X, y):
    """The gradient and the Hessian of one batch's share of the loss."""

    def gradient(t, w):
        return X.T @ (expit(X @ w) - y) / samples + ridge / batches * w

    def hessian(t, w):
        chance = expit(X @ w)
        return (X.T * chance * (1 - chance)) @ X / samples + ridge / batches * np.eye(features)

    return parsplit.Term(gradient, jacobian=hessian)


terms = [batch_term(*batch) for batch in zip(np.split(X, batches), np.split(y, batches), strict=True)]

# At a fixed step size plain draws stall at a level of noise. Variance reduction goes on to the minimum.
times = np.linspace(0, 150, 301)
samplings = {"uniform": {}, "reshuffle": {"strategy": "reshuffle"}, "variance reduction": {"variance_reduction": True}}
weights = {}
for name, sampling in samplings.items():
    slopes = []

    def record(step, t, w, slopes=slopes):
        slopes.append(np.linalg.norm(sum(term.operator(t, w) for term in terms)))

    weights[name] = parsplit.solve_split(terms, np.zeros(features), times, sampling=sampling, callback=record).u
    plt.semilogy(slopes, label=name)
    print(f"{name:20} |grad F| = {slopes[-1]:.1e}")

plt.gca().set(xlabel="step", ylabel="|grad F|")
plt.legend()
plt.savefig("proximal_point.png")
