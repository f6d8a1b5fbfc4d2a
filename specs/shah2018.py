"""Shah, Yeolekar and Shukla (2018): hepatitis C with hospital treatment paid by the government and by patients.

Reading: equations (1a)-(1e), with N the constant 100 of Table 1, and the objective as printed, which is concave in u2.
Table 1 has nu > mu, so there is no feasible disease-free state.
"""

from _shah2018_claims import record
from sympy import Eq

from hcvgen import Model, t


def build(name, convex):
    """With `convex`, the objective has +W5*u2**2 in place of the printed -W5*u2**2."""
    model = Model(name, time_unit="week")

    def state(name, start, doc):
        initial = model.parameter(f"{name}_start", start, f"initial value of {name}", f"{name}(0)", assumed=True)
        return model.state(name, initial, doc=doc)

    S = state("S", 70, "susceptible")
    A = state("A", 15, "acutely infected")
    C = state("C", 10, "chronically infected")
    H = state("H", 5, "hospitalised")
    R = state("R", 0, "recovered")

    B = model.parameter("B", 1.2, doc="recruitment", source="Table 1")
    mu = model.parameter("mu", 0.01, doc="natural death rate", source="Table 1")
    mu_d = model.parameter("mu_d", 0.3, doc="disease death rate", source="Table 1")
    alpha = model.parameter("alpha", 0.05, doc="progression rate from A to C", source="Table 1")
    eta = model.parameter("eta", 0.4, doc="hospital admission rate of A", source="Table 1")
    delta = model.parameter("delta", 0.8, doc="hospital admission rate of C", source="Table 1")
    epsilon = model.parameter("epsilon", 0.4, doc="rate of loss of immunity", source="Table 1")
    nu = model.parameter("nu", 0.02, doc="vertical transmission rate; it acts as a birth rate of S", source="Table 1")
    gamma = model.parameter("gamma", 0.7, doc="recovery rate in hospital", source="Table 1")
    N = model.parameter("N", 100, doc="population scale of the force of infection", source="Table 1")
    beta = model.parameter("beta", 0.5, doc="contact rate", assumed=True)
    beta1 = model.parameter("beta1", 0.8, doc="infectiousness of A", assumed=True)
    beta2 = model.parameter("beta2", 0.4, doc="infectiousness of C", assumed=True)
    W1 = model.parameter("W1", 1, doc="cost weight of A", assumed=True)
    W2 = model.parameter("W2", 1, doc="cost weight of C", assumed=True)
    W3 = model.parameter("W3", 1, doc="cost weight of H", assumed=True)
    W4 = model.parameter("W4", 10, doc="cost weight of u1", assumed=True)
    W5 = model.parameter("W5", 10, doc="cost weight of u2", assumed=True)
    T = model.parameter("T", 14, doc="final time", assumed=True)

    u1 = model.control("u1", doc="treatment paid by the government")
    u2 = model.control("u2", doc="treatment paid by patients")

    lam = model.define("lambda", beta * (beta1 * A + beta2 * C) / N, doc="force of infection")

    model.equations(
        Eq(S.diff(t), B + nu * S + epsilon * R - lam * S - mu * S),
        Eq(A.diff(t), lam * S - alpha * A - (eta + u1) * A - (mu + mu_d) * A),
        Eq(C.diff(t), alpha * A - (delta + u2 + mu + mu_d) * C),
        Eq(H.diff(t), (eta + u1) * A + (delta + u2) * C - (gamma + mu_d) * H),
        Eq(R.diff(t), gamma * H - epsilon * R - mu * R),
    )
    model.infection(infected=[A, C], new={A: lam * S})
    model.horizon(T)
    model.minimize(W1 * A**2 + W2 * C**2 + W3 * H**2 + W4 * u1**2 + (1 if convex else -1) * W5 * u2**2)
    record(model, convex)
    return model


model = build("shah2018", convex=False)
